/* Checked access to NumPy arrays through the buffer protocol, for every extension.
 *
 * Borrow each array into one zeroed `Borrowed`, test `failed` once, and call `release_arrays`
 * on every way out. After the first failure a Python exception is set and borrowing yields NULL.
 */
#ifndef AMF_ARRAYS_H
#define AMF_ARRAYS_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum { MAX_BORROWED = 32, ANY_LENGTH = -1 };
typedef enum { READ_ONLY, WRITABLE } Access;

typedef struct {
    Py_buffer views[MAX_BORROWED];
    int count;
    bool failed;
    Py_ssize_t last_length; /* entries in the array borrowed last, for ANY_LENGTH */
} Borrowed;

static inline void *borrow_array(Borrowed *held, PyObject *array, const char *name,
                                 const char *format, const char *dtype, Py_ssize_t length,
                                 Access access) {
    if (held->failed) return NULL;
    held->failed = true;
    if (held->count == MAX_BORROWED) return PyErr_Format(PyExc_SystemError, "too many arrays");

    Py_buffer *view = &held->views[held->count];
    int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (access == WRITABLE ? PyBUF_WRITABLE : 0);
    if (PyObject_GetBuffer(array, view, flags) != 0) {
        PyErr_Clear();
        return PyErr_Format(PyExc_TypeError, "%s must be a %scontiguous %s array", name,
                            access == WRITABLE ? "writable " : "", dtype);
    }
    held->count++;
    if (strcmp(view->format, format) != 0)
        return PyErr_Format(PyExc_TypeError, "%s must be an aligned %s array", name, dtype);
    held->last_length = view->len / view->itemsize;
    if (length != ANY_LENGTH && held->last_length != length)
        return PyErr_Format(PyExc_ValueError, "%s has %zd entries, not %zd", name,
                            held->last_length, length);
    held->failed = false;
    return view->buf;
}

static inline double *borrow_doubles(Borrowed *held, PyObject *array, const char *name,
                                     Py_ssize_t length, Access access) {
    return borrow_array(held, array, name, "d", "float64", length, access);
}

/* Indices are checked to lie in [0, limit), so that no caller's array can lead out of bounds. */
static inline const int32_t *borrow_indices(Borrowed *held, PyObject *array, const char *name,
                                            Py_ssize_t length, Py_ssize_t limit) {
    const int32_t *indices = borrow_array(held, array, name, "i", "int32", length, READ_ONLY);
    for (Py_ssize_t k = 0; !held->failed && k < held->last_length; k++) {
        if (indices[k] < 0 || indices[k] >= limit) {
            held->failed = true;
            PyErr_Format(PyExc_ValueError, "%s holds %d, outside 0 to %zd", name, indices[k],
                         limit - 1);
        }
    }
    return held->failed ? NULL : indices;
}

static inline void release_arrays(Borrowed *held) {
    while (held->count > 0) PyBuffer_Release(&held->views[--held->count]);
}

#endif
