/* The Python type `Core`. Its methods are described in solvers/flow/core.py. */
#include "arrays.h"

#include "adjoint.h"
#include "krylov.h"
#include "linearise.h"
#include "newton.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

/* So that int indices cannot overflow. */
enum { MOST_NODES = 20000000, MOST_EDGES = 4 * MOST_NODES };

typedef struct {
    PyObject_HEAD
    Borrowed geometry;
    int32_t *indices; /* a private copy: the caller could change its own after they were checked */
    Flow flow;
    Level *preconditioner; /* NULL until it is first needed */
    int is_multilevel;
    Tangents tangents;
    Basis basis;
    double *scratch;
} Core;

static Py_ssize_t state_size(const Core *core) { return (Py_ssize_t)core->flow.nodes * UNKNOWNS; }

static void core_free(Core *core) {
    release_arrays(&core->geometry);
    multigrid_free(core->preconditioner);
    free_tangents(&core->tangents);
    free(core->basis.entries);
    free(core->indices);
    free(core->flow.fields);
    free(core->scratch);
    Py_TYPE(core)->tp_free(core);
}

static bool borrow_geometry(Core *core, PyObject *const arrays[11]) {
    Borrowed *held = &core->geometry;
    Flow *flow = &core->flow;
    flow->volumes = borrow_doubles(held, arrays[0], "volumes", ANY_LENGTH, READ_ONLY);
    Py_ssize_t nodes = held->last_length;
    flow->distances = borrow_doubles(held, arrays[1], "distances", nodes, READ_ONLY);
    flow->ends = borrow_indices(held, arrays[2], "ends", ANY_LENGTH, nodes);
    Py_ssize_t edges = held->last_length / 2;
    flow->normals = borrow_doubles(held, arrays[3], "normals", edges * DIM, READ_ONLY);
    flow->spans = borrow_doubles(held, arrays[4], "spans", edges * DIM, READ_ONLY);
    flow->weights = borrow_doubles(held, arrays[5], "weights", edges * 2 * DIM, READ_ONLY);
    flow->face_nodes = borrow_indices(held, arrays[6], "face_nodes", ANY_LENGTH, nodes);
    Py_ssize_t faces = held->last_length;
    flow->face_kinds = borrow_indices(held, arrays[7], "face_kinds", faces, FACE_KINDS);
    flow->face_normals = borrow_doubles(held, arrays[8], "face_normals", faces * DIM, READ_ONLY);
    flow->face_positions =
        borrow_doubles(held, arrays[9], "face_positions", faces * DIM, READ_ONLY);
    flow->face_tilts = borrow_doubles(held, arrays[10], "face_tilts", faces * DIM, READ_ONLY);
    if (held->failed) return false;
    bool is_sound =
        edges > 0 && faces > 0 && nodes <= MOST_NODES && edges <= MOST_EDGES && faces <= MOST_NODES;
    for (Py_ssize_t edge = 0; is_sound && edge < edges; edge++)
        is_sound = flow->ends[2 * edge] != flow->ends[2 * edge + 1];
    if (!is_sound)
        PyErr_SetString(PyExc_ValueError, "the mesh is empty or too large, or an edge is a loop");
    flow->nodes = (int)nodes, flow->edges = (int)edges, flow->faces = (int)faces;
    return is_sound;
}

static const int32_t *keep_indices(int32_t **room, const int32_t *indices, int count) {
    const int32_t *copy = memcpy(*room, indices, sizeof(int32_t) * count);
    *room += count;
    return copy;
}

static bool allocate(Core *core, int threads) {
    Flow *flow = &core->flow;
    int32_t *room = core->indices = malloc(sizeof(int32_t) * 2 * (flow->edges + flow->faces));
    flow->fields = calloc((size_t)flow->nodes * NODE_SIZE, sizeof(double));
    core->scratch = malloc(sizeof(double) * state_size(core));
    if (!room || !flow->fields || !core->scratch) return false;
    flow->ends = keep_indices(&room, flow->ends, 2 * flow->edges);
    flow->face_nodes = keep_indices(&room, flow->face_nodes, flow->faces);
    flow->face_kinds = keep_indices(&room, flow->face_kinds, flow->faces);
    divide_into_parts(flow, threads);
    return true;
}

static PyObject *core_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *a[11];
    int threads, is_multilevel;
    Conditions c = {0};
    if (!PyArg_ParseTuple(args, "(OOOOOOOOOOO)(ddddddddd)ip", a, a + 1, a + 2, a + 3, a + 4, a + 5,
                          a + 6, a + 7, a + 8, a + 9, a + 10, &c.mach, &c.alpha, &c.viscosity,
                          &c.vortex, &c.limiter, &c.acoustic_fix, &c.convective_fix,
                          &c.low_mach_fix, &c.reconstruction, &threads, &is_multilevel))
        return NULL;
    if (threads < 1) return PyErr_Format(PyExc_ValueError, "threads must be 1 or more");
    Core *core = (Core *)type->tp_alloc(type, 0);
    if (!core) return NULL;
    core->flow.conditions = c;
    core->is_multilevel = is_multilevel;
    if (borrow_geometry(core, a) && allocate(core, threads)) return (PyObject *)core;
    if (!PyErr_Occurred()) PyErr_NoMemory();
    Py_DECREF(core);
    return NULL;
}

static PyObject *finish(Borrowed *held, PyObject *result) {
    release_arrays(held);
    return result;
}

static PyObject *core_residual(Core *core, PyObject *args) {
    PyObject *a[2];
    Borrowed held = {0};
    if (!PyArg_ParseTuple(args, "OO", a, a + 1)) return NULL;
    const double *state = borrow_doubles(&held, a[0], "state", state_size(core), READ_ONLY);
    double *residual = borrow_doubles(&held, a[1], "residual", state_size(core), WRITABLE);
    if (held.failed) return finish(&held, NULL);
    compute_residual(&core->flow, state, residual);
    return finish(&held, Py_NewRef(Py_None));
}

static PyObject *core_precondition(Core *core, PyObject *args) {
    PyObject *array;
    int is_transposed;
    Borrowed held = {0};
    Flow damped = core->flow;
    Conditions *c = &damped.conditions;
    if (!PyArg_ParseTuple(args, "Odddp", &array, &c->convective_fix, &c->centring, &c->low_mach_fix,
                          &is_transposed))
        return NULL;
    const double *pseudo_time =
        borrow_doubles(&held, array, "pseudo_time", damped.nodes, READ_ONLY);
    if (held.failed) return finish(&held, NULL);
    if (!core->preconditioner)
        core->preconditioner = multigrid_create(&core->flow, core->is_multilevel);
    if (!core->preconditioner) return finish(&held, PyErr_NoMemory());
    assemble_preconditioner(&damped, pseudo_time, &core->preconditioner->matrix);
    if (is_transposed) ilu_transpose(&core->preconditioner->matrix);
    return finish(&held, PyBool_FromLong(multigrid_factorise(core->preconditioner)));
}

/* `problem` is (scales, right side, solution, tolerance, limit). */
static PyObject *solve(Core *core, Borrowed *held, LinearSystem system, PyObject *problem) {
    PyObject *a[3];
    double tolerance;
    int limit;
    if (held->failed || !PyArg_Parse(problem, "(OOOdi)", a, a + 1, a + 2, &tolerance, &limit))
        return NULL;
    if (limit < 1 || limit > MOST_DIRECTIONS)
        return PyErr_Format(PyExc_ValueError, "the limit must be from 1 to %d", MOST_DIRECTIONS);
    if (!core->preconditioner) return PyErr_Format(PyExc_RuntimeError, "call precondition first");
    system.flow = &core->flow;
    system.preconditioner = core->preconditioner;
    system.basis = &core->basis;
    system.scales = borrow_doubles(held, a[0], "scales", state_size(core), READ_ONLY);
    const double *right_side =
        borrow_doubles(held, a[1], "right_side", state_size(core), READ_ONLY);
    double *solution = borrow_doubles(held, a[2], "solution", state_size(core), WRITABLE);
    if (held->failed) return NULL;
    Progress progress = gmres(&system, right_side, tolerance, limit, solution);
    if (progress.iterations < 0) return PyErr_NoMemory();
    return Py_BuildValue("id", progress.iterations, progress.reduction);
}

static PyObject *core_solve_step(Core *core, PyObject *args) {
    PyObject *a[3], *problem;
    Borrowed held = {0};
    if (!PyArg_ParseTuple(args, "OOOO", a, a + 1, a + 2, &problem)) return NULL;
    TimeStep step = {.flow = &core->flow, .nudged = core->scratch};
    step.state = borrow_doubles(&held, a[0], "state", state_size(core), READ_ONLY);
    step.residual = borrow_doubles(&held, a[1], "residual", state_size(core), READ_ONLY);
    step.pseudo_time = borrow_doubles(&held, a[2], "pseudo_time", core->flow.nodes, READ_ONLY);
    LinearSystem system = {.apply = apply_time_step, .context = &step};
    return finish(&held, solve(core, &held, system, problem));
}

static PyObject *core_differentiate(Core *core, PyObject *Py_UNUSED(args)) {
    free_tangents(&core->tangents);
    if (compute_tangents(&core->tangents, &core->flow)) Py_RETURN_NONE;
    free_tangents(&core->tangents);
    return PyErr_NoMemory();
}

static bool has_tangents(const Core *core) {
    if (!core->tangents.flow) PyErr_SetString(PyExc_RuntimeError, "call differentiate first");
    return core->tangents.flow;
}

static PyObject *core_solve_transpose(Core *core, PyObject *problem) {
    Borrowed held = {0};
    LinearSystem system = {.apply = apply_transpose, .context = &core->tangents};
    return has_tangents(core) ? finish(&held, solve(core, &held, system, problem)) : NULL;
}

static PyObject *core_pull_back(Core *core, PyObject *args) {
    PyObject *a[2];
    Borrowed held = {0};
    if (!has_tangents(core) || !PyArg_ParseTuple(args, "OO", a, a + 1)) return NULL;
    const double *weights = borrow_doubles(&held, a[0], "weights", state_size(core), READ_ONLY);
    double *by_state = borrow_doubles(&held, a[1], "by_state", state_size(core), WRITABLE);
    if (held.failed) return finish(&held, NULL);
    pull_back(&core->tangents, weights, by_state);
    return finish(&held, Py_NewRef(Py_None));
}

static PyObject *core_pull_back_geometry(Core *core, PyObject *args) {
    PyObject *a[8];
    Borrowed held = {0};
    if (!has_tangents(core) ||
        !PyArg_ParseTuple(args, "O(OOOOOOO)", a, a + 1, a + 2, a + 3, a + 4, a + 5, a + 6, a + 7))
        return NULL;
    const Flow *flow = &core->flow;
    const double *weights = borrow_doubles(&held, a[0], "weights", state_size(core), READ_ONLY);
    Sensitivities by;
    by.normals = borrow_doubles(&held, a[1], "normals", flow->edges * DIM, WRITABLE);
    by.spans = borrow_doubles(&held, a[2], "spans", flow->edges * DIM, WRITABLE);
    by.volumes = borrow_doubles(&held, a[3], "volumes", flow->nodes, WRITABLE);
    by.distances = borrow_doubles(&held, a[4], "distances", flow->nodes, WRITABLE);
    by.face_normals = borrow_doubles(&held, a[5], "face_normals", flow->faces * DIM, WRITABLE);
    by.face_tilts = borrow_doubles(&held, a[6], "face_tilts", flow->faces * DIM, WRITABLE);
    by.gradients = borrow_doubles(&held, a[7], "gradients", state_size(core) * DIM, WRITABLE);
    if (held.failed) return finish(&held, NULL);
    pull_back(&core->tangents, weights, core->scratch);
    pull_back_geometry(&core->tangents, weights, &by);
    return finish(&held, PyFloat_FromDouble(by.alpha));
}

static PyMethodDef core_methods[] = {
    {"residual", (PyCFunction)core_residual, METH_VARARGS, NULL},
    {"precondition", (PyCFunction)core_precondition, METH_VARARGS, NULL},
    {"solve_step", (PyCFunction)core_solve_step, METH_VARARGS, NULL},
    {"differentiate", (PyCFunction)core_differentiate, METH_NOARGS, NULL},
    {"solve_transpose", (PyCFunction)core_solve_transpose, METH_O, NULL},
    {"pull_back", (PyCFunction)core_pull_back, METH_VARARGS, NULL},
    {"pull_back_geometry", (PyCFunction)core_pull_back_geometry, METH_VARARGS, NULL},
    {0},
};

static PyTypeObject core_type = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "amf.solvers.flow.Core",
    .tp_basicsize = sizeof(Core),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = core_new,
    .tp_dealloc = (destructor)core_free,
    .tp_methods = core_methods,
};

#define QUOTED(name) #name
#define NAME_OF(name) QUOTED(name)
#define JOINED(prefix, name) prefix##name
#define INITIALISER_OF(name) JOINED(PyInit_, name)

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = NAME_OF(MODULE_NAME),
                                 .m_size = -1};

PyMODINIT_FUNC INITIALISER_OF(MODULE_NAME)(void) {
#ifdef __GLIBC__
    /* Every step frees arrays that the next one needs again; keep their pages mapped. */
    mallopt(M_MMAP_THRESHOLD, 32 << 20);
    mallopt(M_TRIM_THRESHOLD, 256 << 20);
#endif
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddType(module, &core_type) < 0) Py_CLEAR(module);
    return module;
}
