/* The twin of `Mixture._view`, in tdn/monitoring/normal/mixture.py, between its two matrix products. */

/* Components are the last axis of every array. */
typedef struct {
    Size width, count;
    const double *precisions, *covariances, *own, *means, *offsets, *constant;
} Mixture;

typedef struct {
    double *likelihood, *distance, *expected, *surprise, *size, *variance;
} View;

/* Most components are far from a row. Skipping their terms is what makes this quick. */
static const double NEGLIGIBLE = -60;

/* The mixture without the variables that a row lacks. Rows with the same holes share one. */
typedef struct {
    double *constant, *own, *sweeps; /* A sweep is a line of the precisions, and then its scales. */
} Marginal;

static void integrate_out(const Mixture *m, const double *z, Marginal left) {
    Size count = m->count, cells = m->width * count;
    double *sweep = left.sweeps;
    memcpy(left.constant, m->constant, count * sizeof(double));
    memcpy(left.own, m->own, cells * sizeof(double));
    for (Size hole = 0, at = 0; hole < m->width; hole++, at += count) {
        if (!isnan(z[hole]))
            continue;
        memcpy(sweep, m->precisions + hole * cells, cells * sizeof(double));
        for (const double *earlier = left.sweeps; earlier < sweep; earlier += cells + count)
            for (Size i = 0; i < cells; i += count)
                for (Size k = 0; k < count; k++)
                    sweep[i + k] -= earlier[i + k] * earlier[at + k];
        for (Size k = 0; k < count; k++) {
            double scale = sweep[cells + k] = 1 / sqrt(larger(sweep[at + k], 1e-12));
            left.constant[k] += log(scale);
            for (Size i = k; i < cells; i += count) {
                sweep[i] *= scale;
                left.own[i] = larger(left.own[i] - sweep[i] * sweep[i], 1e-12);
            }
        }
        sweep += cells + count;
    }
}

static void marginal_gradient(const Mixture *m, const double *z, const double *sweep, double *gradient) {
    Size count = m->count, cells = m->width * count;
    for (Size i = 0; i < cells; i++)
        gradient[i] -= m->offsets[i];
    for (Size hole = 0; hole < m->width; hole++) {
        if (!isnan(z[hole]))
            continue;
        for (Size k = 0; k < count; k++) {
            double step = gradient[hole * count + k] * sweep[cells + k];
            for (Size i = k; i < cells; i += count)
                gradient[i] -= sweep[i] * step;
        }
        sweep += cells + count;
    }
    for (Size j = 0; j < m->width; j++)
        if (isnan(z[j]))
            memset(gradient + j * count, 0, count * sizeof(double));
}

/* Compares one value with what the rest of its row implies. Gives the rest's log-likelihood. */
static double leave_out(Size count, const double *gradient, const double *own, const double *logs,
                        double *size, double *variance, double *space) {
    double *sizes = space, *parts = space + count, total = 0, mean = 0, spread = 0;
    for (Size k = 0; k < count; k++) {
        sizes[k] = gradient[k] / own[k];
        parts[k] = logs[k] + gradient[k] * sizes[k] / 2;
    }
    double top = parts[first_largest(parts, count)];
    for (Size k = 0; k < count; k++) {
        double gap = parts[k] - top;
        parts[k] = gap < NEGLIGIBLE ? 0 : exp(gap) / (sqrt(own[k]) * (1 + sizes[k] * sizes[k]));
        total += parts[k], mean += parts[k] * sizes[k];
    }
    *size = mean /= total;
    for (Size k = 0; k < count; k++)
        if (parts[k] > 0)
            spread += parts[k] * ((sizes[k] - mean) * (sizes[k] - mean) + 1 / own[k]);
    *variance = spread / total;
    return top + log(total);
}

/* `gradient` comes as the row times the precisions, and leaves weighted by the components' shares. */
static void view_row(const Mixture *m, Marginal left, const double *z, double *gradient, View v,
                     double *space) {
    Size count = m->count, cells = m->width * count;
    double *logs = space + 2 * count, *distances = logs + count, *shares = distances + count;
    double *own = left.own, total = 0;
    marginal_gradient(m, z, left.sweeps, gradient);
    memset(distances, 0, count * sizeof(double));
    for (Size j = 0; j < m->width; j++)
        if (!isnan(z[j]))
            for (Size k = 0; k < count; k++)
                distances[k] += gradient[j * count + k] * (z[j] - m->means[j * count + k]);
    for (Size k = 0; k < count; k++)
        logs[k] = left.constant[k] - distances[k] / 2;
    double top = logs[first_largest(logs, count)];
    for (Size k = 0; k < count; k++)
        total += shares[k] = exp(larger(logs[k] - top, -100));
    for (Size k = 0; k < count; k++)
        shares[k] /= total;
    *v.likelihood = top + log(total), *v.distance = dot(shares, distances, count);

    for (Size j = 0, at = 0; j < m->width; j++, at += count) {
        double rest = leave_out(count, gradient + at, own + at, logs, v.size + j, v.variance + j, space);
        v.surprise[j] = rest - *v.likelihood;
        for (Size k = 0; k < count; k++)
            gradient[at + k] *= shares[k];
    }
    for (Size j = 0; j < m->width; j++)
        v.expected[j] = !isnan(z[j]) ? z[j]
                                     : dot(shares, m->means + j * count, count)
                                           + dot(gradient, m->covariances + j * cells, cells);
}

/* The doubles of `space` that these rows need. */
static Size view_space(Size rows, Size width, Size count, const double *z) {
    Size most = most_holes(z, rows, width);
    return count * (5 + (width + 1) * (1 + most));
}

static bool same_holes(const double *a, const double *b, Size n) {
    for (Size j = 0; j < n; j++)
        if (!isnan(a[j]) != !isnan(b[j]))
            return false;
    return true;
}

static void view_rows(const Mixture *m, Size rows, const double *z, double *gradients, double *of_rows,
                      double *of_values, double *space) {
    Size n = m->width, all = rows * n, count = m->count;
    Marginal left = {space + 5 * count, space + 6 * count, space + (6 + n) * count};
    for (Size r = 0; r < rows; r++, z += n) {
        if (!r || !same_holes(z, z - n, n))
            integrate_out(m, z, left);
        double *row = of_values + r * n;
        View v = {of_rows + r, of_rows + rows + r, row, row + all, row + 2 * all, row + 3 * all};
        view_row(m, left, z, gradients + r * n * count, v, space);
    }
}

/* view(z, gradients, of_rows, of_values, *tables) */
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
