/* Brings rows to zero mean and unit variance. The twin is `Scaling.scale` in scaling.py. */

/* scale(values, z, mean, spread, most) */
static PyObject *scale(PyObject *module, PyObject *arguments) {
    Arrays a;
    if (unpack(arguments, "drw Drw dw dw dw", &a)) {
        const double *values = a.data[0], *mean = a.data[2], *spread = a.data[3], *most = a.data[4];
        double *z = a.data[1];
        Size rows = a.sizes['r'], width = a.sizes['w'];
        for (Size r = 0; r < rows; r++)
            for (Size j = 0, at = r * width; j < width; j++, at++) {
                /* In this order of arguments, a NaN passes through both. */
                double centred = smaller(most[j], larger(-most[j], values[at] - mean[j]));
                z[at] = centred / spread[j];
            }
    }
    return finish(&a, NULL);
}
