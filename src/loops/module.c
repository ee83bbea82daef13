/* `_tdn_loops`: the parts of scoring that go row by row, which NumPy is slow at.
 *
 * Each loop has a twin in NumPy that runs where there was no compiler, and the tests compare the
 * two. This file checks every array's type and shape, so that a loop cannot leave its arrays.
 */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "vectors.h"

#include "detection/dynamic.h"
#include "residuals/mixture.h"
#include "estimation/tracking.h"

enum { MOST_ARRAYS = 20 };

typedef struct {
    Py_buffer views[MOST_ARRAYS];
    void *data[MOST_ARRAYS];
    int count;
    Size sizes[128]; /* By the letter that names an axis. */
} Arrays;

static bool require(bool fits) {
    if (!fits && !PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError, "an array has the wrong type or shape");
    return fits;
}

/* `forms` has a word for each array. Its first letter is the type: `d` for doubles, `D` for
 * doubles that are written to, `?` for booleans. Then comes a letter or a digit for each axis. */
static bool unpack(PyObject *arguments, const char *forms, Arrays *arrays) {
    arrays->count = 0;
    for (int letter = 0; letter < 128; letter++)
        arrays->sizes[letter] = letter >= '0' && letter <= '9' ? letter - '0' : -1;
    while (*forms) {
        char type = *forms++;
        int axes = (int)strcspn(forms, " ");
        int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (type == 'D' ? PyBUF_WRITABLE : 0);
        Py_buffer *view = &arrays->views[arrays->count];
        PyObject *array = PyTuple_GetItem(arguments, arrays->count);
        if (!array || PyObject_GetBuffer(array, view, flags))
            return false;
        arrays->data[arrays->count++] = view->buf;
        const char *format = view->format + strspn(view->format, "=");
        if (!require(view->ndim == axes && !strcmp(format, type == '?' ? "?" : "d")))
            return false;
        for (int axis = 0; axis < axes; axis++) {
            Size *size = &arrays->sizes[(int)*forms++];
            *size = *size < 0 ? view->shape[axis] : *size;
            if (!require(*size == view->shape[axis]))
                return false;
        }
        forms += *forms == ' ';
    }
    return true;
}

static double *scratch(Size count) {
    double *space = PyMem_Malloc(count * sizeof(double));
    return space ? space : (double *)PyErr_NoMemory();
}

static PyObject *finish(Arrays *arrays, double *space) {
    PyMem_Free(space);
    while (arrays->count)
        PyBuffer_Release(&arrays->views[--arrays->count]);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *watch(PyObject *module, PyObject *arguments) {
    Arrays a;
    Size *n = a.sizes;
    double *space = NULL;
    if (unpack(arguments, "dr2w ?r Dsc Dr ds d2w dw dsc dsc dst d2", &a)
        && require(n['c'] == n['w'] + 1 && n['t'] == n['s'] + 1 && n['s'] > ENERGY)
        && (space = scratch(2 * n['c']))) {
        void **p = a.data;
        Detector detector = {n['w'], n['s'], p[4], p[5], p[6], p[7], p[8], p[9], p[10]};
        watch_rows(&detector, n['r'], p[0], p[1], p[2], p[3], space);
    }
    return finish(&a, space);
}

static PyObject *track(PyObject *module, PyObject *arguments) {
    Arrays a;
    Size *n = a.sizes;
    double *space = NULL;
    if (unpack(arguments, "drw ?r Dsw D3rw ds dtw dww dww dw dw dsw dsw dsw dww dww dww", &a)
        && require(n['t'] == n['s'] - 1 && n['t'] > 0 && n['w'] > 0)
        && (space = scratch(n['w']))) {
        void **p = a.data;
        Tracker tracker = {n['w'], n['s'], p[4],  p[5],  p[6],  p[7],  p[8],
                           p[9],   p[10],  p[11], p[12], p[13], p[14], p[15]};
        track_rows(&tracker, n['r'], p[0], p[1], p[2], p[3], space);
    }
    return finish(&a, space);
}

static PyObject *view(PyObject *module, PyObject *arguments) {
    Arrays a;
    Size *n = a.sizes;
    double *space = NULL;
    if (unpack(arguments, "drw Drwk D2r D4rw dwwk dwwk dwk dwk dwk dk", &a) && require(n['k'] > 0)
        && (space = scratch(view_space(n['r'], n['w'], n['k'], a.data[0])))) {
        void **p = a.data;
        Mixture mixture = {n['w'], n['k'], p[4], p[5], p[6], p[7], p[8], p[9]};
        view_rows(&mixture, n['r'], p[0], p[1], p[2], p[3], space);
    }
    return finish(&a, space);
}

static PyMethodDef functions[] = {
    {"watch", watch, METH_VARARGS, "watch(white, starts, averages, score, *tables)"},
    {"track", track, METH_VARARGS, "track(pulls, starts, averages, estimate, *tables)"},
    {"view", view, METH_VARARGS, "view(z, pulls, of_rows, of_values, *tables)"},
    {NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_tdn_loops", NULL, 0, functions};

PyMODINIT_FUNC PyInit__tdn_loops(void) { return PyModule_Create(&definition); }
