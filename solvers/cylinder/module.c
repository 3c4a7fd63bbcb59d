/* The functions of `_cylinder`. Each fills its last array. */
#include "arrays.h"

#include "reduced.h"
#include "vorticity.h"

static PyObject *finish(Borrowed *held, PyObject *result) {
    release_arrays(held);
    return held->failed ? NULL : result ? result : Py_NewRef(Py_None);
}

static void require(Borrowed *held, bool is_sound, const char *complaint) {
    if (held->failed || is_sound) return;
    held->failed = true;
    PyErr_SetString(PyExc_ValueError, complaint);
}

static PyObject *rate(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *a[4];
    Borrowed held = {0};
    Rings grid;
    if (!PyArg_ParseTuple(args, "iiOOOO", &grid.rings, &grid.lines, a, a + 1, a + 2, a + 3))
        return NULL;
    require(&held, grid.rings >= 3 && grid.lines >= FEWEST_LINES && grid.lines <= MOST_LINES,
            "the grid is too small or too large");
    Py_ssize_t rings = grid.rings, size = rings * grid.lines;
    grid.coefficients = borrow_doubles(&held, a[0], "coefficients", rings * RING_SIZE, READ_ONLY);
    const double *stream = borrow_doubles(&held, a[1], "stream", size, READ_ONLY);
    const double *vorticity = borrow_doubles(&held, a[2], "vorticity", size, READ_ONLY);
    double *result = borrow_doubles(&held, a[3], "rate", size, WRITABLE);
    if (result) vorticity_rate(&grid, stream, vorticity, result);
    return finish(&held, NULL);
}

static PyObject *solve(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *a[2];
    Borrowed held = {0};
    int rings, width;
    if (!PyArg_ParseTuple(args, "iiOO", &rings, &width, a, a + 1)) return NULL;
    require(&held, rings > 0 && width > 0 && width <= 2 * MOST_LINES, "the sizes are out of range");
    Py_ssize_t size = held.failed ? 0 : (Py_ssize_t)rings * width;
    const double *factors = borrow_doubles(&held, a[0], "factors", 3 * size, READ_ONLY);
    double *columns = borrow_doubles(&held, a[1], "columns", size, WRITABLE);
    if (columns) solve_columns(rings, width, factors, factors + size, factors + 2 * size, columns);
    return finish(&held, NULL);
}

/* Returns (drag, by amplitude, by Strouhal number); the last two are zero unless asked for. */
static PyObject *reduced(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *a[6];
    Borrowed held = {0};
    Reduced m;
    int wants_gradient;
    if (!PyArg_ParseTuple(args, "OOOOOddddpO", a, a + 1, a + 2, a + 3, a + 4, &m.time_step,
                          &m.phase, &m.amplitude, &m.strouhal, &wants_gradient, a + 5))
        return NULL;
    m.start = borrow_doubles(&held, a[0], "start", ANY_LENGTH, READ_ONLY);
    Py_ssize_t n = held.last_length;
    m.weights = borrow_doubles(&held, a[1], "weights", ANY_LENGTH, READ_ONLY);
    Py_ssize_t steps = held.last_length;
    require(&held, n <= MOST_MODES && steps <= INT_MAX, "there are too many modes or steps");
    if (held.failed) return finish(&held, NULL);
    Py_ssize_t pairs = (n + EXTRAS) * (n + EXTRAS + 1) / 2;
    m.products = borrow_doubles(&held, a[2], "products", pairs * n, READ_ONLY);
    m.inertia = borrow_doubles(&held, a[3], "inertia", n, READ_ONLY);
    m.drags = borrow_doubles(&held, a[4], "drags", n + EXTRAS, READ_ONLY);
    double *states = borrow_doubles(&held, a[5], "states", steps * STAGES * (n + EXTRAS), WRITABLE);
    if (!states) return finish(&held, NULL);
    m.modes = (int)n, m.steps = (int)steps;
    double drag = reduced_drag(&m, states), gradient[2] = {0};
    if (wants_gradient) reduced_gradient(&m, states, gradient);
    PyObject *result = Py_BuildValue("ddd", drag, gradient[0], gradient[1]);
    held.failed = !result;
    return finish(&held, result);
}

static PyMethodDef functions[] = {
    {"rate", rate, METH_VARARGS, NULL},
    {"solve", solve, METH_VARARGS, NULL},
    {"reduced", reduced, METH_VARARGS, NULL},
    {0},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_cylinder", .m_size = -1,
                                 .m_methods = functions};

PyMODINIT_FUNC PyInit__cylinder(void) { return PyModule_Create(&definition); }
