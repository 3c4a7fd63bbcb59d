#include "reduced.h"

#include <math.h>
#include <string.h>

#include "vectorize.h"

typedef double State[MOST_MODES + EXTRAS];

/* The classical Runge-Kutta scheme: each stage leaves the step's start along the last rate. */
static const double REACH[STAGES] = {0, 0.5, 0.5, 1};
static const double SHARE[STAGES] = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};

typedef struct {
    double speed, acceleration;
    double speed_by[2], acceleration_by[2]; /* the amplitude, and the Strouhal number */
} Wall;

static Wall wall_at(const Reduced *model, double time) {
    double rate = 2 * M_PI * model->strouhal, size = model->amplitude;
    double sine = sin(model->phase + rate * time), cosine = cos(model->phase + rate * time);
    return (Wall){
        size * sine,
        size * rate * cosine,
        {sine, 2 * M_PI * size * time * cosine},
        {rate * cosine, 2 * M_PI * size * (cosine - rate * time * sine)},
    };
}

VECTORIZED static void rate_of(const Reduced *model, const double *z, double acceleration,
                               double *restrict rate) {
    const int n = model->modes;
    const double *row = model->products;
    for (int i = 0; i < n; i++) rate[i] = model->inertia[i] * acceleration;
    for (int j = 0; j < n + EXTRAS; j++) {
        int k = j;
        for (; k + 3 < n + EXTRAS; k += 4, row += 4 * n) /* four rows per pass over `rate` */
            for (int i = 0; i < n; i++)
                rate[i] += z[j] * (z[k] * row[i] + z[k + 1] * row[n + i] +
                                   z[k + 2] * row[2 * n + i] + z[k + 3] * row[3 * n + i]);
        for (; k < n + EXTRAS; k++, row += n)
            for (int i = 0; i < n; i++) rate[i] += z[j] * z[k] * row[i];
    }
}

/* Differentiate weights . rate by z. */
VECTORIZED static void pull_back(const Reduced *model, const double *z, const double *weights,
                                 double *restrict by_z) {
    const int n = model->modes;
    const double *row = model->products;
    memset(by_z, 0, sizeof(State));
    for (int j = 0; j < n + EXTRAS; j++) {
        double by_first = 0;
        for (int k = j; k < n + EXTRAS; k++, row += n) {
            double sum = 0;
#pragma omp simd reduction(+ : sum)
            for (int i = 0; i < n; i++) sum += weights[i] * row[i];
            by_first += sum * z[k];
            by_z[k] += sum * z[j];
        }
        by_z[j] += by_first;
    }
}

static Wall wall_at_stage(const Reduced *model, int step, int stage) {
    return wall_at(model, step * model->time_step + REACH[stage] * model->time_step);
}

static long stage_offset(const Reduced *model, int step, int stage) {
    return ((long)step * STAGES + stage) * (model->modes + EXTRAS);
}

double reduced_drag(const Reduced *model, double *states) {
    const int n = model->modes;
    double drag = 0;
    State state, rates[STAGES];
    memcpy(state, model->start, sizeof(double) * n);
    for (int step = 0; step < model->steps; step++) {
        for (int s = 0; s < STAGES; s++) {
            double *z = states + stage_offset(model, step, s), reach = REACH[s] * model->time_step;
            Wall wall = wall_at_stage(model, step, s);
            for (int i = 0; i < n; i++) z[i] = state[i] + (s ? reach * rates[s - 1][i] : 0);
            z[n] = 1, z[n + 1] = wall.speed;
            rate_of(model, z, wall.acceleration, rates[s]);
        }
        const double *first = states + stage_offset(model, step, 0);
        for (int j = 0; j < n + EXTRAS; j++)
            drag += model->weights[step] * model->drags[j] * first[j];
        for (int s = 0; s < STAGES; s++)
            for (int i = 0; i < n; i++) state[i] += SHARE[s] * model->time_step * rates[s][i];
    }
    return drag;
}

/* Bergmann's 7.35 and 7.36, as the exact transpose of the steps above. */
void reduced_gradient(const Reduced *model, const double *states, double gradient[2]) {
    const int n = model->modes;
    State adjoint = {0}, earlier = {0}, by_rate = {0}, by_z = {0};
    gradient[0] = gradient[1] = 0;
    for (int step = model->steps - 1; step >= 0; step--) {
        for (int s = STAGES - 1; s >= 0; s--) {
            double onward = s + 1 < STAGES ? REACH[s + 1] : 0, by_acceleration = 0;
            for (int i = 0; i < n; i++) {
                by_rate[i] = model->time_step * (SHARE[s] * adjoint[i] + onward * by_z[i]);
                by_acceleration += by_rate[i] * model->inertia[i];
            }
            pull_back(model, states + stage_offset(model, step, s), by_rate, by_z);
            Wall wall = wall_at_stage(model, step, s);
            for (int j = 0; s == 0 && j < n + EXTRAS; j++)
                by_z[j] += model->weights[step] * model->drags[j];
            for (int i = 0; i < n; i++) earlier[i] += by_z[i];
            for (int c = 0; c < 2; c++)
                gradient[c] +=
                    by_z[n + 1] * wall.speed_by[c] + by_acceleration * wall.acceleration_by[c];
        }
        memcpy(adjoint, earlier, sizeof adjoint);
    }
}
