/* Counts how often each tag has repeated its value. The twin is `_follow` in checks/stuck.py. */

/* count_repeats(readings, repeats, earlier, value, last_earlier, last_repeats, limits)
 * The first three are by row and tag, and the next three are the memory. Returns whether any count
 * has reached its limit. */
static PyObject *count_repeats(PyObject *module, PyObject *arguments) {
    Arrays a;
    bool is_long = false;
    if (unpack(arguments, "drw Drw Drw Dw Dw Dw dw", &a)) {
        const double *readings = a.data[0], *limits = a.data[6];
        double *repeats = a.data[1], *earlier = a.data[2];
        double *value = a.data[3], *last_earlier = a.data[4], *last_repeats = a.data[5];
        Size rows = a.sizes['r'], width = a.sizes['w'];
        for (Size r = 0; r < rows; r++)
            for (Size j = 0, at = r * width; j < width; j++, at++) {
                if (readings[at] == value[j]) {
                    last_repeats[j]++;
                } else if (!isnan(readings[at])) {
                    last_earlier[j] = value[j];
                    value[j] = readings[at];
                    last_repeats[j] = 0;
                }
                repeats[at] = last_repeats[j];
                earlier[at] = last_earlier[j];
                is_long |= last_repeats[j] >= limits[j];
            }
    }
    PyObject *none = finish(&a, NULL);
    if (!none)
        return NULL;
    Py_DECREF(none);
    return PyBool_FromLong(is_long);
}
