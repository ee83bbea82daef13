/* The twin of `TagDetector._examine_run` in tdn/monitoring/checks/per_tag/detector.py, and of
 * statistics.py and steps.py beside it. settings.py explains the settings. */

typedef struct {
    double variance_weight, change_weight, level_weight;
    double recent_share, level_clip, clear_step, wander, out, far_out, hole_variance;
} TagSettings;

enum { TAG_LINES = 10, MEMORY_LINES = 11, SCRATCH_LINES = 6 };

typedef struct {
    Size width;
    const double *jump_limits, *ramp_limits, *level_limits, *step_limits, *largest_steps;
    const double *wander_rate, *wander_reach, *home, *gain, *level_units;
    const double *change_correlation, *level_correlation;
    TagSettings s;
} Tags;

typedef struct {
    double *previous, *recent_variance, *summed_change, *calm_change, *average, *level;
    double *seen, *step, *left, *age, *faded;
} TagMemory;

typedef struct {
    const double *values, *changes, *moves, *levels;
} TagRow;

typedef struct {
    double score, suspect, step;
    bool ends_fault;
} Findings;

static Size first_widest(const double *x, Size n) {
    double most = 0;
#pragma omp simd reduction(max : most)
    for (Size j = 0; j < n; j++)
        most = larger(most, fabs(x[j]));
    Size at = 0;
    while (at < n - 1 && fabs(x[at]) != most)
        at++;
    return at;
}

/* `Conditional.isolated`. Gives the variable that was set free. */
static Size isolate_worst(const double *residuals, const double *correlation, Size n, double *isolated) {
    Size worst = first_widest(residuals, n);
    double most = residuals[worst];
    for (Size j = 0; j < n; j++)
        isolated[j] = residuals[j] - most * correlation[worst * n + j];
    isolated[worst] = most;
    return worst;
}

static double highest(const double *x, Size n) {
    double most = 0;
#pragma omp simd reduction(max : most)
    for (Size j = 0; j < n; j++)
        most = larger(most, x[j]);
    return most;
}

static void find_jumps(const Tags *t, TagMemory m, TagRow row, double *jump, double *spread,
                       double *ratios) {
    isolate_worst(row.moves, t->change_correlation, t->width, jump);
#pragma omp simd
    for (Size j = 0; j < t->width; j++) {
        double limit = t->jump_limits[j], clipped = smaller(jump[j] * jump[j], limit * limit);
        clipped += row.changes[j] == row.changes[j] ? 0 : t->s.hole_variance;
        spread[j] = sqrt(1 + t->s.recent_share * m.recent_variance[j]);
        m.recent_variance[j] += t->s.variance_weight * (clipped - 1 - m.recent_variance[j]);
        ratios[j] = fabs(jump[j]) / (spread[j] * limit);
    }
}

static void find_ramps(const Tags *t, TagMemory m, TagRow row, bool calm, const double *spread,
                        double *ratios, double *lesser) {
    double taken = calm;
#pragma omp simd
    for (Size j = 0; j < t->width; j++) {
        m.summed_change[j] += row.moves[j] - t->s.change_weight * m.summed_change[j];
        m.calm_change[j] += taken * row.moves[j] - t->s.change_weight * m.calm_change[j];
        double low = smaller(m.summed_change[j], 0), high = larger(m.summed_change[j], 0);
        lesser[j] = smaller(larger(m.calm_change[j], low), high);
    }
    isolate_worst(lesser, t->change_correlation, t->width, ratios);
#pragma omp simd
    for (Size j = 0; j < t->width; j++) {
        double slope = t->s.change_weight * ratios[j], noise = spread[j] * spread[j] - slope * slope;
        ratios[j] = fabs(ratios[j]) / (sqrt(larger(noise, 1)) * t->ramp_limits[j]);
    }
}

static void find_levels(const Tags *t, TagMemory m, TagRow row, double *ratios) {
    for (Size j = 0; j < t->width; j++)
        ratios[j] = fabs(row.levels[j]) / t->level_limits[j];
    double cut = 1 / larger(highest(ratios, t->width) / t->s.level_clip, 1);
    for (Size j = 0; j < t->width; j++)
        m.average[j] += t->s.level_weight * (row.levels[j] * cut - m.average[j]);
    isolate_worst(m.average, t->level_correlation, t->width, ratios);
    for (Size j = 0; j < t->width; j++)
        ratios[j] = fabs(ratios[j]) / t->level_limits[j];
}

static bool nearer(const Tags *t, TagMemory m, TagRow row, Size j) {
    return fabs(m.level[j]) > t->s.out && fabs(row.levels[j]) < fabs(m.level[j]);
}

static bool jumps_back(const Tags *t, TagMemory m, TagRow row, const double *jump,
                       const double *jump_ratios) {
    Size n = t->width;
    if (fabs(row.levels[first_widest(row.levels, n)]) >= t->s.far_out)
        return false;
    for (Size j = 0; j < n; j++) {
        bool gross = jump_ratios[j] > 1 && fabs(jump[j]) >= t->largest_steps[j];
        if (gross && nearer(t, m, row, j) && fabs(row.levels[j]) < fabs(m.level[j]) / 2)
            return true;
    }
    return false;
}

/* The tag on which a step begins, or -1. */
static Size begins_step(const Tags *t, TagMemory m, TagRow row, const double *jump,
                        const double *spread, const double *jump_ratios) {
    Size at = first_widest(jump, t->width);
    for (Size j = 0; j < t->width; j++)
        if (j != at && jump_ratios[j] > 1)
            return -1;
    double size = fabs(jump[at]), direction = jump[at] > 0 ? 1 : -1;
    bool clear = size / spread[at] > larger(t->jump_limits[at], t->s.clear_step);
    bool moved_itself = direction * row.changes[at] * t->gain[at] > size / 2;
    bool away = direction * m.summed_change[at] > size / 2;
    bool sized = size > t->step_limits[at] && size < t->largest_steps[at];
    bool undoes = nearer(t, m, row, at) || direction * m.calm_change[at] <= -t->ramp_limits[at] / 2;
    return clear && moved_itself && away && sized && !undoes ? at : -1;
}

static void hold_step(const Tags *t, TagMemory m, TagRow row, Size j, double jump, double move,
                      bool begins) {
    double value = row.values[j] * t->gain[j], step = m.step[j];
    bool known = !isnan(row.changes[j]);
    if (step) {
        double change = known || isnan(value) ? move : value - m.seen[j];
        m.left[j] += change, m.age[j] += 1;
        double share = m.left[j] / step;
        double reach = smaller(t->wander_rate[j] * sqrt(m.age[j]), t->wander_reach[j]);
        double wandered = t->s.wander * reach / fabs(step);
        bool jumped_back = (known ? jump : change) / step < -0.5;
        if (jumped_back && share < 0.5 + wandered)
            m.step[j] = 0;
        else if (share < smaller(0.5, 1 - wandered))
            m.step[j] = 0, m.faded[j] = step;
    } else if (begins && m.faded[j] && jump / m.faded[j] > -2 && jump / m.faded[j] < -0.5) {
        m.faded[j] = 0;
    } else if (begins) {
        m.step[j] = m.left[j] = jump, m.age[j] = 0;
    }
    if (fabs(row.levels[j] - t->home[j]) * t->level_units[j] < fabs(m.step[j]) / 4)
        m.step[j] = 0;
}

static void weigh(Findings *found, double most, const double *ratios, Size n) {
    found->score = larger(most, found->score);
    if (most > 1)
        found->suspect = (double)first_largest(ratios, n);
}

static Findings watch_tags_row(const Tags *t, TagMemory m, TagRow row, double *space) {
    Size n = t->width, newest = -1;
    double *jump = space, *spread = space + n, *jump_ratios = space + 2 * n;
    double *ramp_ratios = space + 3 * n, *level_ratios = space + 4 * n;
    find_jumps(t, m, row, jump, spread, jump_ratios);
    double of_jumps = highest(jump_ratios, n);
    bool calm = of_jumps <= 1;
    find_ramps(t, m, row, calm, spread, ramp_ratios, space + 5 * n);
    find_levels(t, m, row, level_ratios);
    double of_levels = highest(level_ratios, n);

    Findings found = {0, -1, 0, !calm && jumps_back(t, m, row, jump, jump_ratios)};
    Size begins = calm ? -1 : begins_step(t, m, row, jump, spread, jump_ratios);
    for (Size j = 0; j < n; j++) {
        if (!m.step[j] && j != begins)
            continue;
        bool was_held = m.step[j];
        hold_step(t, m, row, j, jump[j], calm ? row.moves[j] : jump[j], j == begins);
        found.ends_fault |= was_held && !m.step[j] && !calm;
        if (m.step[j] && (newest < 0 || m.age[j] < m.age[newest]))
            newest = j;
    }
#pragma omp simd
    for (Size j = 0; j < n; j++) {
        double value = row.values[j] * t->gain[j], seen = m.seen[j];
        m.seen[j] = value == value ? value : seen;
        m.level[j] = row.levels[j];
    }

    weigh(&found, of_levels, level_ratios, n);
    weigh(&found, highest(ramp_ratios, n), ramp_ratios, n);
    if (newest >= 0) {
        double ratio = fabs(m.step[newest]) / t->step_limits[newest];
        found.score = larger(ratio, found.score), found.suspect = (double)newest;
    }
    weigh(&found, of_jumps, jump_ratios, n);
    if (newest >= 0 && found.suspect == newest)
        found.step = m.step[newest] / t->gain[newest];
    return found;
}

static void watch_tags_rows(const Tags *t, Size rows, void **arrays, double *space) {
    const double *values = arrays[0], *changes = arrays[1], *moves = arrays[2];
    const double *levels = arrays[3];
    char *fresh = arrays[4]; /* The starts of runs, to which the ends of faults are added. */
    double *x = arrays[5], *out = arrays[6];
    Size n = t->width;
    TagMemory m = {x,         x + n,     x + 2 * n, x + 3 * n, x + 4 * n,  x + 5 * n,
                   x + 6 * n, x + 7 * n, x + 8 * n, x + 9 * n, x + 10 * n};
    for (Size r = 0; r < rows; r++) {
        if (fresh[r]) /* All but the previous row, which is the caller's. */
            memset(m.recent_variance, 0, (MEMORY_LINES - 1) * n * sizeof(double));
        TagRow row = {values + r * n, changes + r * n, moves + r * n, levels + r * n};
        Findings found = watch_tags_row(t, m, row, space);
        fresh[r] |= found.ends_fault;
        out[r] = found.score;
        out[rows + r] = found.suspect;
        out[2 * rows + r] = found.step;
    }
}

/* watch_tags(values, changes, moves, levels, fresh, memory, found, *tables) */
static PyObject *watch_tags(PyObject *module, PyObject *arguments) {
    Arrays a;
    Size *n = a.sizes;
    double *space = NULL;
    if (unpack(arguments, "drw drw drw drw !r Dmw D3r dlw dww dww ds", &a)
        && require(n['m'] == MEMORY_LINES && n['l'] == TAG_LINES && n['w'] > 0
                   && n['s'] == sizeof(TagSettings) / sizeof(double))
        && (space = scratch(SCRATCH_LINES * n['w']))) {
        const double *x = a.data[7];
        Size w = n['w'];
        Tags tags = {w,         x,         x + w,     x + 2 * w, x + 3 * w, x + 4 * w, x + 5 * w,
                     x + 6 * w, x + 7 * w, x + 8 * w, x + 9 * w, a.data[8], a.data[9],
                     *(const TagSettings *)a.data[10]};
        watch_tags_rows(&tags, n['r'], a.data, space);
    }
    return finish(&a, space);
}
