/* The twin of `StandIns._in_numpy` in estimation/standins.py, which explains the steps. */

typedef struct {
    double doubt, most_doubt, gross, most_gross, least_precision;
} Trust;

typedef struct {
    Size width, size, carried;
    double *window, *doubt, *cells, *information;
} Belief;

typedef struct {
    Size count; /* Of the unknown cells. `root` is the Cholesky factor of their information. */
    double *window, *cells, *root, *white, *column, *excess, *surprise;
} Solution;

static void whiten_window(const Belief *b, const double *filter, Solution *s) {
    memset(s->white, 0, b->width * sizeof(double));
    for (Size i = 0; i < b->size; i++)
        for (Size j = 0; j < b->width; j++)
            s->white[j] += s->window[i] * filter[i * b->width + j];
}

static void factor_information(const Belief *b, const double *gram, Size old, double least,
                               Solution *s) {
    Size n = s->count;
    for (Size i = 0; i < n; i++)
        for (Size k = 0; k <= i; k++) {
            double entry = gram[(Size)s->cells[i] * b->size + (Size)s->cells[k]];
            entry += i < old ? b->information[i * b->carried + k] : 0;
            entry -= dot(s->root + i * n, s->root + k * n, k);
            s->root[i * n + k] = k < i ? entry / s->root[k * n + k] : sqrt(larger(entry, least));
        }
}

static void divide_by_root(Solution *s) {
    for (Size i = 0, n = s->count; i < n; i++)
        s->column[i] = (s->column[i] - dot(s->root + i * n, s->column, i)) / s->root[i * n + i];
}

static void move_unknown_cells(const Belief *b, const double *filter, Solution *s) {
    Size n = s->count, w = b->width;
    for (Size i = 0; i < n; i++)
        s->column[i] = dot(filter + (Size)s->cells[i] * w, s->white, w);
    divide_by_root(s);
    for (Size i = n - 1; i >= 0; i--) {
        double move = s->column[i] / s->root[i * n + i];
        Size cell = (Size)s->cells[i];
        for (Size k = 0; k < i; k++)
            s->column[k] -= move * s->root[i * n + k];
        s->window[cell] -= move;
        for (Size j = 0; j < w; j++)
            s->white[j] -= move * filter[cell * w + j];
    }
}

static void solve_row(const Belief *b, const double *filter, const double *gram, const double *row,
                      const char *unknown, double least, Solution *s) {
    Size w = b->width, old = 0;
    memcpy(s->window + w, b->window, (b->size - w) * sizeof(double));
    for (; old < b->carried && b->cells[old] >= 0 && b->cells[old] < b->size - w; old++)
        s->cells[old] = b->cells[old] + w;
    s->count = old;
    for (Size j = 0; j < w; j++) {
        s->window[j] = unknown[j] ? 0 : row[j];
        if (unknown[j])
            s->cells[s->count++] = j;
    }
    whiten_window(b, filter, s);
    factor_information(b, gram, old, least, s);
    move_unknown_cells(b, filter, s);
    for (Size j = 0; j < w; j++) {
        s->excess[j] = s->surprise[j] = 0;
        if (unknown[j])
            continue;
        for (Size i = 0; i < s->count; i++)
            s->column[i] = gram[j * b->size + (Size)s->cells[i]];
        divide_by_root(s);
        double lost = dot(s->column, s->column, s->count);
        double precision = larger(gram[j * b->size + j] - lost, least);
        double gradient = dot(filter + j * w, s->white, w);
        s->excess[j] = gradient / precision;
        s->surprise[j] = fabs(gradient) / sqrt(precision);
    }
}

static void remember_solution(const Solution *s, bool first, Belief *b) {
    for (Size i = 0; i < b->size; i++)
        b->window[i] = s->window[first ? i % b->width : i];
    if (first)
        return;
    Size n = s->count, gone = 0;
    while (gone < n && (s->cells[gone] >= b->size - b->width || n - gone > b->carried))
        gone++;
    for (Size i = 0; i < b->carried; i++)
        b->cells[i] = gone + i < n ? s->cells[gone + i] : -1;
    const double *root = s->root + gone * n + gone;
    for (Size i = 0; i < n - gone; i++)
        for (Size k = 0; k <= i; k++)
            b->information[i * b->carried + k] = b->information[k * b->carried + i] =
                dot(root + i * n, root + k * n, k + 1);
}

static void stand_in_row(const Trust *t, const double *filter, const double *gram,
                         const double *row, bool first, bool over, char *blamed, char *unknown,
                         Belief *b, Solution *s) {
    for (Size i = 0; first && i < b->carried; i++)
        b->cells[i] = -1;
    for (Size tries_left = (Size)t->most_gross;; tries_left--) {
        for (Size j = 0; j < b->width; j++)
            unknown[j] = isnan(row[j]) || blamed[j] || b->doubt[j] > 0;
        solve_row(b, filter, gram, row, unknown, t->least_precision, s);
        Size worst = first_largest(s->surprise, b->width);
        if (!(over && tries_left > 0 && s->surprise[worst] > t->gross))
            break;
        blamed[worst] = true;
    }
    for (Size j = 0; j < b->width; j++)
        b->doubt[j] = smaller(larger(b->doubt[j] + (blamed[j] ? t->doubt : -1), 0), t->most_doubt);
    remember_solution(s, first, b);
}

static Size solution_size(const Belief *b) {
    Size most = b->carried + b->width;
    return b->size + 3 * b->width + 2 * most + most * most;
}

static Solution solution_in(double *space, const Belief *b) {
    Size most = b->carried + b->width;
    Solution s = {.window = space};
    s.white = s.window + b->size;
    s.excess = s.white + b->width;
    s.surprise = s.excess + b->width;
    s.cells = s.surprise + b->width;
    s.column = s.cells + most;
    s.root = s.column + most;
    return s;
}

/* stand_in(rows, starts, over, blamed, expected, unknown, *belief, filters, grams, settings) */
static PyObject *stand_in(PyObject *module, PyObject *arguments) {
    Arrays a;
    Size *n = a.sizes;
    if (!unpack(arguments, "drw ?r ?r ?rw Drw !rw Ds Dw Dc Dcc d2sw d2ss d5", &a)
        || !require(n['w'] > 0 && n['s'] >= n['w']))
        return finish(&a, NULL);
    void **p = a.data;
    Size w = n['w'], size = n['s'];
    Belief belief = {w, size, n['c'], p[6], p[7], p[8], p[9]};
    double *space = scratch(solution_size(&belief) + w), *expected = p[4];
    if (!space)
        return finish(&a, NULL);
    Solution s = solution_in(space, &belief);
    const double *rows = p[0], *filters = p[10], *grams = p[11], *settings = p[12];
    const char *starts = p[1], *over = p[2], *given = p[3];
    char *unknown = p[5], *blamed = (char *)(space + solution_size(&belief));
    Trust trust = {settings[0], settings[1], settings[2], settings[3], settings[4]};
    for (Size r = 0; r < n['r']; r++) {
        bool first = starts[r];
        memcpy(blamed, given + r * w, w);
        stand_in_row(&trust, filters + first * size * w, grams + first * size * size, rows + r * w,
                     first, over[r], blamed, unknown + r * w, &belief, &s);
        for (Size j = 0; j < w; j++)
            expected[r * w + j] = s.window[j] - s.excess[j];
    }
    return finish(&a, space);
}
