/* The functions of `_tsd`. Each takes (x, y, slopes, nose, tail, mach, reynolds, nonlinearity),
 * then the state, then the arrays that it fills. */
#include "arrays.h"

#include "equations.h"

enum { MOST_COLUMNS = 4000, MOST_ROWS = 1000 };

typedef struct {
    Borrowed held;
    Tsd tsd;
    const double *state;
    int size; /* without the circulation */
} Call;

static void borrow_problem(Call *call, PyObject *problem, PyObject *state) {
    PyObject *x, *y, *slopes;
    Tsd *tsd = &call->tsd;
    Borrowed *held = &call->held;
    held->failed = !PyArg_Parse(problem, "(OOOiiddd)", &x, &y, &slopes, &tsd->nose, &tsd->tail,
                                &tsd->mach, &tsd->reynolds, &tsd->nonlinearity);
    if (held->failed) return;
    tsd->x = borrow_doubles(held, x, "x", ANY_LENGTH, READ_ONLY);
    Py_ssize_t columns = held->last_length - 1;
    tsd->y = borrow_doubles(held, y, "y", ANY_LENGTH, READ_ONLY);
    Py_ssize_t rows = held->last_length - 1;
    tsd->slopes = borrow_doubles(held, slopes, "slopes", 2 * columns, READ_ONLY);
    if (held->failed) return;
    if (columns > MOST_COLUMNS || rows < 2 || rows > MOST_ROWS || tsd->nose < 2 ||
        tsd->tail <= tsd->nose || tsd->tail > columns - 2) {
        PyErr_SetString(PyExc_ValueError,
                        "the grid is too large, or does not surround the airfoil");
        held->failed = true;
        return;
    }
    tsd->columns = (int)columns;
    tsd->rows = (int)rows;
    call->size = tsd->columns * column_size(tsd);
    call->state = borrow_doubles(held, state, "state", call->size + 1, READ_ONLY);
}

static PyObject *finish(Call *call, PyObject *result) {
    bool failed = call->held.failed;
    release_arrays(&call->held);
    return failed ? NULL : Py_XNewRef(result);
}

static PyObject *residual(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *problem, *state, *array;
    Call call = {0};
    if (!PyArg_ParseTuple(args, "OOO", &problem, &state, &array)) return NULL;
    borrow_problem(&call, problem, state);
    double *result = borrow_doubles(&call.held, array, "residual", call.size, WRITABLE);
    if (result) evaluate(&call.tsd, call.state, result, NULL, NULL);
    return finish(&call, Py_None);
}

/* Solve with the banded Jacobian, for the residual and for its derivative by the circulation. */
static PyObject *newton(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *problem, *state, *array;
    Call call = {0};
    if (!PyArg_ParseTuple(args, "OOO", &problem, &state, &array)) return NULL;
    borrow_problem(&call, problem, state);
    double *result = borrow_doubles(&call.held, array, "solutions", 2 * call.size, WRITABLE);
    if (!result) return finish(&call, NULL);
    int reach = column_size(&call.tsd), margin = 2 * LAYER_UNKNOWNS;
    Banded jacobian = {call.size, 2 * reach + margin, reach + margin, NULL};
    jacobian.entries =
        calloc((size_t)call.size * (jacobian.below + 1 + jacobian.above), sizeof(double));
    if (!jacobian.entries) return finish(&call, PyErr_NoMemory());
    evaluate(&call.tsd, call.state, result, &jacobian, result + call.size);
    bool is_regular = banded_factorise(&jacobian);
    for (int k = 0; is_regular && k < 2; k++) banded_solve(&jacobian, result + k * call.size);
    free(jacobian.entries);
    return finish(&call, is_regular ? Py_True : Py_False);
}

static PyObject *layers(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *problem, *state, *array;
    Call call = {0};
    if (!PyArg_ParseTuple(args, "OOO", &problem, &state, &array)) return NULL;
    borrow_problem(&call, problem, state);
    double *result = borrow_doubles(&call.held, array, "report", 2 * LAYER_REPORT, WRITABLE);
    if (result) report_layers(&call.tsd, call.state, result);
    return finish(&call, Py_None);
}

static PyMethodDef methods[] = {
    {"residual", residual, METH_VARARGS, NULL},
    {"newton", newton, METH_VARARGS, NULL},
    {"layers", layers, METH_VARARGS, NULL},
    {0},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_tsd", .m_methods = methods};

PyMODINIT_FUNC PyInit__tsd(void) { return PyModule_Create(&definition); }
