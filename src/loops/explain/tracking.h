/* The twin of `TrackingEstimator._isolate_in_numpy` in tdn/monitoring/explain/tracking.py, and
 * of `Isolator` in isolation.py beside it. The tables are explained there. */

typedef struct {
    Size width, scales;
    const double *weights, *step_limits;
    const double *precision, *to_shift, *own, *inverse_root;
    const double *gain, *margins, *level_margins; /* By scale. */
    const double *shift, *left, *left_gain;       /* By the variable that is set free. */
} Tracker;

typedef struct {
    double *faults, *suspicion, *margins;
} Estimate;

/* The first place at which |x| a b is the largest. */
static Size worst(const double *x, const double *a, const double *b, Size n) {
    Size best = 0;
    double most = 0;
    for (Size j = 0; j < n; j++) {
        double size = fabs(x[j]) * a[j] * b[j];
        if (size > most)
            most = size, best = j;
    }
    return best;
}

static bool looks_normal(const double *rest, const double *left_gain, const double *gain, Size n) {
    for (Size j = 0; j < n; j++)
        if (fabs(rest[j]) * left_gain[j] * gain[j] > 1)
            return false;
    return true;
}

static void set_free(const Tracker *t, const double *gradient, Size variable, double *rest) {
    for (Size j = 0; j < t->width; j++)
        rest[j] = gradient[j] - gradient[variable] * t->shift[variable * t->width + j];
}

static bool blame_two(const Tracker *t, const double *gradient, const double *gain, Size second,
                      double highest, Estimate e, double *rest) {
    Size n = t->width;
    const double *left_gain = t->left_gain + second * n;
    set_free(t, gradient, second, rest);
    Size first = worst(rest, left_gain, t->inverse_root, n);
    double share = t->left[second * n + first], link = t->shift[second * n + first];
    double one = rest[first] / (t->own[first] * share);
    double two = gradient[second] / t->own[second] - one * link;
    for (Size j = 0; j < n; j++)
        rest[j] -= one * (t->precision[first * n + j] - link * t->precision[second * n + j]);
    if (!looks_normal(rest, left_gain, gain, n))
        return false;
    e.faults[first] = one, e.suspicion[first] = highest + fabs(one);
    e.faults[second] = two, e.suspicion[second] = highest + fabs(two);
    e.margins[first] /= sqrt(share), e.margins[second] /= sqrt(share);
    return true;
}

static void blame_all(const Tracker *t, const double *gradient, Size scale, Estimate e) {
    Size n = t->width;
    for (Size j = 0; j < n; j++) {
        e.faults[j] = dot(t->to_shift + j * n, gradient, n); /* The matrix is symmetric. */
        e.margins[j] = t->level_margins[scale * n + j];
        e.suspicion[j] = fabs(e.faults[j]) / e.margins[j];
    }
    double least = smaller(e.suspicion[first_largest(e.suspicion, n)], 1);
    for (Size j = 0; j < n; j++)
        e.faults[j] = e.suspicion[j] >= least ? e.faults[j] : 0;
}

static void isolate(const Tracker *t, const double *gradient, Size scale, Estimate e, double *rest) {
    Size n = t->width, at = 0;
    const double *gain = t->gain + scale * n;
    memset(e.faults, 0, n * sizeof(double));
    memcpy(e.margins, t->margins + scale * n, n * sizeof(double));
    for (Size j = 0; j < n; j++)
        e.suspicion[j] = fabs(gradient[j]) * t->inverse_root[j];
    while (at < n && fabs(gradient[at]) * gain[at] <= 1)
        at++;
    if (at == n)
        return;

    Size first = first_largest(e.suspicion, n);
    const double *left_gain = t->left_gain + first * n;
    set_free(t, gradient, first, rest);
    if (looks_normal(rest, left_gain, gain, n)) {
        e.faults[first] = gradient[first] / t->own[first];
        return;
    }
    Size second = worst(rest, left_gain, t->inverse_root, n);
    if (!blame_two(t, gradient, gain, second, e.suspicion[first], e, rest))
        blame_all(t, gradient, scale, e);
}

static Size choose_scale(const Tracker *t, const double *averages) {
    Size n = t->width;
    for (Size at = 0; at < (t->scales - 1) * n; at++)
        if (fabs(averages[at + n] - averages[at]) > t->step_limits[at])
            return at < n ? 0 : at / n - 1;
    return t->scales - 2;
}

static void track_rows(const Tracker *t, Size rows, const double *gradients, const char *starts,
                       double *averages, double *estimate, double *space) {
    Size n = t->width;
    for (Size r = 0; r < rows; r++) {
        const double *gradient = gradients + r * n;
        if (starts[r])
            memset(averages, 0, t->scales * n * sizeof(double));
        for (Size k = 0; k < t->scales; k++) {
            double *average = averages + k * n, weight = t->weights[k];
            for (Size j = 0; j < n; j++)
                average[j] += weight * (gradient[j] - average[j]);
        }
        Size scale = choose_scale(t, averages);
        double *row = estimate + r * n;
        Estimate e = {row, row + rows * n, row + 2 * rows * n};
        isolate(t, averages + scale * n, scale, e, space);
    }
}

/* track(gradients, starts, averages, estimate, *tables) */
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
