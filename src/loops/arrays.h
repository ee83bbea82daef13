/* Takes a loop's arrays from Python. Every type and shape is checked, so that a loop cannot leave
 * its arrays. A wrapper calls `unpack`, then `scratch` if it needs room, and always `finish`. */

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
 * doubles that are written to, `?` and `!` likewise for booleans. Then comes a letter or a digit
 * for each axis. */
static bool unpack(PyObject *arguments, const char *forms, Arrays *arrays) {
    arrays->count = 0;
    for (int letter = 0; letter < 128; letter++)
        arrays->sizes[letter] = letter >= '0' && letter <= '9' ? letter - '0' : -1;
    while (*forms) {
        char type = *forms++;
        int axes = (int)strcspn(forms, " ");
        bool written = type == 'D' || type == '!', boolean = type == '?' || type == '!';
        int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (written ? PyBUF_WRITABLE : 0);
        Py_buffer *view = &arrays->views[arrays->count];
        PyObject *array = PyTuple_GetItem(arguments, arrays->count);
        if (!array || PyObject_GetBuffer(array, view, flags))
            return false;
        arrays->data[arrays->count++] = view->buf;
        const char *format = view->format + strspn(view->format, "=");
        if (!require(view->ndim == axes && !strcmp(format, boolean ? "?" : "d")))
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
