/* The twin of `DynamicDetector.score_white`, in tdn/monitoring/checks/joint/dynamic.py. */

enum { ENERGY = 1 };

/* An average has `width` shifts, and then the energy. */
typedef struct {
    Size width, scales;
    const double *weights, *row_gains, *clips, *gains, *lone, *noise, *energy;
} Detector;

static double weighted_squares(const double *x, const double *gains, Size n) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Size j = 0; j < n; j++)
        sum += x[j] * x[j] * gains[j];
    return sum;
}

static double statistic(const Detector *d, const double *averages, Size scale) {
    Size at = scale * (d->width + 1);
    const double *average = averages + at, *lone = d->lone + at;
    double most = weighted_squares(average, d->gains + at, d->width);
#pragma omp simd reduction(max : most)
    for (Size j = 0; j < d->width; j++)
        most = larger(most, average[j] * average[j] * lone[j]);
    return most;
}

static bool contradicted(const Detector *d, const double *input, const double *averages,
                         Size scale) {
    Size columns = d->width + 1;
    const double *average = averages + scale * columns;
    double squared = dot(average, average, d->width), length = sqrt(squared + 1e-300);
    for (Size k = 0; k <= scale; k++) {
        const double *newer = k ? averages + (k - 1) * columns : input;
        double margin = larger(squared / 2, d->noise[scale * (d->scales + 1) + k] * length);
        if (dot(average, newer, d->width) < squared - margin)
            return true;
    }
    return false;
}

static void forget(const Detector *d, double *averages, Size scale, double *shift) {
    memcpy(shift, averages + scale * (d->width + 1), d->width * sizeof(double));
    double squared = dot(shift, shift, d->width);
    for (Size k = scale; k < d->scales; k++) {
        double *slower = averages + k * (d->width + 1);
        double share = dot(slower, shift, d->width) / squared;
        for (Size j = 0; j < d->width; j++)
            slower[j] -= share * shift[j];
    }
}

static double watch_row(const Detector *d, const double *white, double *averages, double *space) {
    Size width = d->width, columns = width + 1;
    double innovation = weighted_squares(white, d->row_gains, width);
    double alone = larger(innovation, weighted_squares(white + width, d->row_gains + width, width));
    double *input = space, cut = 1 / sqrt(larger(innovation, 1)), usual = d->energy[0], shift = 0;
    for (Size j = 0; j < width; j++)
        input[j] = smaller(larger(white[j] * cut, -d->clips[j]), d->clips[j]);
    input[width] = smaller(innovation, 1) - usual;

    Size stale = -1;
    for (Size k = 0; k < d->scales; k++) {
        double *average = averages + k * columns, weight = d->weights[k];
        for (Size j = 0; j < columns; j++)
            average[j] += weight * (input[j] - average[j]);
        double value = statistic(d, averages, k);
        shift = larger(shift, value);
        if (stale < 0 && alone <= 1 && value > 1 && contradicted(d, input, averages, k))
            stale = k;
    }
    if (stale >= 0)
        forget(d, averages, stale, space + columns);
    double excess = smaller(averages[ENERGY * columns + width], 2 * averages[width]);
    return larger(larger(shift, (excess + usual) * d->energy[1]), alone);
}

static void watch_rows(const Detector *d, Size rows, const double *white, const char *starts,
                       double *averages, double *score, double *space) {
    for (Size r = 0; r < rows; r++) {
        if (starts[r])
            memset(averages, 0, d->scales * (d->width + 1) * sizeof(double));
        score[r] = watch_row(d, white + 2 * r * d->width, averages, space);
    }
}

/* watch(white, starts, averages, score, *tables) */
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
