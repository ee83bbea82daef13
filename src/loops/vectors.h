/* What all the loops use. */

#include <math.h>
#include <stdbool.h>
#include <string.h>

typedef Py_ssize_t Size;

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

static double dot(const double *a, const double *b, Size n) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Size j = 0; j < n; j++)
        sum += a[j] * b[j];
    return sum;
}

static Size first_largest(const double *x, Size n) {
    Size best = 0;
    double most = x[0];
    for (Size j = 1; j < n; j++)
        if (x[j] > most)
            most = x[best = j];
    return best;
}

static Size most_holes(const double *rows, Size count, Size width) {
    Size most = 0;
    for (Size r = 0; r < count; r++) {
        Size holes = 0;
        for (Size j = 0; j < width; j++)
            holes += isnan(rows[r * width + j]) != 0;
        most = holes > most ? holes : most;
    }
    return most;
}
