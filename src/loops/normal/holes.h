/* The twin of `_fill_in_numpy`, in tdn/monitoring/normal/holes.py. */

#include <float.h>

typedef struct {
    Size width, outputs;
    const double *precision; /* (width, width) */
    const double *filter;    /* (width, outputs) */
} Filler;

/* One row's holes, and the room to work on them. */
typedef struct {
    Size count, *columns;
    double *factor;  /* (count, count): lower triangle L, where L L' is the holes' precision. */
    double *guesses; /* (count) */
} Holes;

/* Notes where the holes are, and puts zeros in them. */
static void find_holes(double *row, Size width, Holes *holes) {
    holes->count = 0;
    for (Size j = 0; j < width; j++)
        if (isnan(row[j])) {
            holes->columns[holes->count++] = j;
            row[j] = 0;
        }
}

/* Cholesky's method. A pivot that is lost in rounding is given the size of that rounding. */
static void factor_holes(const Filler *f, Holes h) {
    for (Size i = 0; i < h.count; i++) {
        const double *precision = f->precision + h.columns[i] * f->width;
        double *line = h.factor + i * h.count;
        for (Size k = 0; k < i; k++) {
            const double *above = h.factor + k * h.count;
            line[k] = (precision[h.columns[k]] - dot(line, above, k)) / above[k];
        }
        double own = precision[h.columns[i]];
        line[i] = sqrt(larger(own - dot(line, line, i), DBL_EPSILON * own));
    }
}

/* Solves L L' guesses = -precision[holes] row, forward and then back. */
static void guess_holes(const Filler *f, Holes h, double *row) {
    for (Size i = 0; i < h.count; i++) {
        const double *line = h.factor + i * h.count;
        double gradient = dot(f->precision + h.columns[i] * f->width, row, f->width);
        h.guesses[i] = (-gradient - dot(line, h.guesses, i)) / line[i];
    }
    for (Size i = h.count - 1; i >= 0; i--) {
        const double *line = h.factor + i * h.count;
        double guess = row[h.columns[i]] = h.guesses[i] / line[i];
        for (Size k = 0; k < i; k++)
            h.guesses[k] -= line[k] * guess;
    }
}

/* The sum of squares of `solved`, where L solved = filter[holes]. */
static double variance_of_holes(const Filler *f, Holes h, double *solved) {
    Size n = f->outputs;
    for (Size i = 0; n && i < h.count; i++) {
        const double *line = h.factor + i * h.count;
        double *current = solved + i * n, scale = 1 / line[i];
        memcpy(current, f->filter + h.columns[i] * n, n * sizeof(double));
        for (Size k = 0; k < i; k++) {
            double share = line[k];
#pragma omp simd
            for (Size j = 0; j < n; j++)
                current[j] -= share * solved[k * n + j];
        }
        for (Size j = 0; j < n; j++)
            current[j] *= scale;
    }
    return dot(solved, solved, h.count * n);
}

/* No row has more than `most` holes, and `space` has `most * (2 + most + outputs)` doubles. */
static void fill_rows(const Filler *f, Size count, double *rows, double *lost, Size most,
                      double *space) {
    Holes holes = {.columns = (Size *)space, .guesses = space + most, .factor = space + 2 * most};
    double *solved = holes.factor + most * most;
    for (Size r = 0; r < count; r++) {
        double *row = rows + r * f->width;
        find_holes(row, f->width, &holes);
        factor_holes(f, holes);
        guess_holes(f, holes, row);
        lost[r] = variance_of_holes(f, holes, solved);
    }
}

/* fill(rows, lost, precision, filter) */
static PyObject *fill(PyObject *module, PyObject *arguments) {
    Arrays a;
    Size *n = a.sizes;
    double *space = NULL;
    if (unpack(arguments, "Drw Dr dww dwo", &a)) {
        void **p = a.data;
        Filler filler = {n['w'], n['o'], p[2], p[3]};
        Size most = most_holes(p[0], n['r'], n['w']);
        if ((space = scratch(most * (2 + most + n['o']))))
            fill_rows(&filler, n['r'], p[0], p[1], most, space);
    }
    return finish(&a, space);
}
