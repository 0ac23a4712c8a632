/* A point's patch and its coordinates there, in double-double. This follows register_machine.py and placing.py.
 * Only gridgen.c includes it. */
#ifndef GRIDGEN_CHART_H
#define GRIDGEN_CHART_H

#include <math.h>
#include <string.h>

#include "gridgen_internal.h"

enum { NO_TWIN, MIRRORED, ACROSS_EDGE };
enum { NO_PATCH = -1, NO_NUDGE = -1 };
static const double TINY = 1e-100, HUGE_INPUT = 1e100, EXACT = 1e-28, NUDGE = 0x1p-49, FARTHEST = 1e-7;

typedef struct { /* of a point and of its twin */
    int64_t patch[2];
    double unit[2][MAX_AXES];
    int twin;
} place;

typedef struct {
    const gridgen_grid *grid;
    const int64_t *inputs;
    int64_t count;
    int route;
    quad *registers, *given[2];
} placing;

static quad widened(double x) { return (quad){x, 0}; }
static quad negated(quad x) { return (quad){-x.high, -x.low}; }
static double gap(quad x, quad y) { return (x.high - y.high) + (x.low - y.low); }

static quad settled(double high, double low) {
    const double total = high + low;
    return (quad){total, low - (total - high)};
}

static quad sum(quad x, quad y) {
    const double total = x.high + y.high, part = total - x.high;
    return settled(total, (x.high - (total - part)) + (y.high - part) + y.low + x.low);
}

static quad product(quad x, quad y) {
    const double high = x.high * y.high;
    return settled(high, fma(x.high, y.low, fma(x.low, y.high, fma(x.high, y.high, -high))));
}

static quad quotient(quad x, quad y) {
    const quad first = widened(x.high / y.high);
    return sum(first, widened(sum(x, negated(product(first, y))).high / y.high));
}

static quad root(quad x) {
    const quad first = widened(sqrt(x.high));
    return sum(first, widened(sum(x, negated(product(first, first))).high / (2 * first.high)));
}

/* The lenient arithmetic, which makes no invalid operation: a program may trap those. */
static quad operate(int64_t operation, quad x, quad y) {
    switch (operation) {
    case ADD: return sum(x, y);
    case MULTIPLY: return product(x, y);
    case DIVIDE: return quotient(x, y.high == 0 ? widened(TINY) : y);
    case SQRT: return islessequal(x.high, 0) ? widened(0) : root(x);
    case COPYSIGN: return isless(x.high, 0) != isless(y.high, 0) ? negated(x) : x;
    case LOG: return widened(log(fmax(x.high, TINY)));
    case ASIN: return widened(asin(fmin(x.high, 1)));
    case MINIMUM: return isnan(x.high) || isless(sum(x, negated(y)).high, 0) ? x : y;
    default: return isnan(x.high) || isgreater(sum(x, negated(y)).high, 0) ? x : y;
    }
}

static void run(const placing *w, int section) {
    const chart *map = &w->grid->chart;
    const int64_t *end = map->code + 4 * map->sections[section + 1];
    for (const int64_t *step = map->code + 4 * map->sections[section]; step < end; step += 4)
        w->registers[step[1]] = operate(step[0], w->registers[step[2]], w->registers[step[3]]);
}

static quad *input(const placing *w, int64_t k, int column) {
    return w->registers + w->inputs[INPUT_COLUMNS * k + column];
}

static int is_read(const placing *w, int64_t k) { return w->inputs[INPUT_COLUMNS * k + IS_READ] != 0; }

/* The coordinate of a point at these distances from the two edges. */
static double graded(double before, double after, int64_t grading) {
    if (before + after == 0) before = after = 1;
    const double width = before + after;
    if (!grading) return before / width;
    const double top = grading & LOWER ? before : width, bottom = grading & UPPER ? after : width;
    return top == 0 ? -INFINITY : bottom == 0 ? INFINITY : log(top / bottom);
}

/* Move a point or its mirror image onto the domain, compute it back, and return its patch. */
static int64_t project(const placing *w, int image, int64_t nudge, int later, double *unit, int *is_tied) {
    const int64_t axes = w->grid->axes, *patches = w->grid->chart.patches;
    quad *r = w->registers;
    for (int64_t k = 0; k < w->count; k++) *input(w, k, GIVEN) = w->given[image][k];
    if (nudge != NO_NUDGE)
        *input(w, nudge / 2, GIVEN) = product(w->given[image][nudge / 2], widened(nudge % 2 ? 1 - NUDGE : 1 + NUDGE));
    run(w, w->route);
    run(w, EDGES);
    int64_t first = 0, stop = w->grid->chart.patch_count;
    for (int64_t axis = 0; axis < axes; axis++) {
        int64_t best = NO_PATCH, stop_of_best = stop;
        double least = INFINITY;
        for (int64_t patch = first; patch < stop; patch++) {
            const int64_t *edges = patches + 3 * (patch * axes + axis);
            if (best != NO_PATCH && edges[0] == patches[3 * (best * axes + axis)]) {
                stop_of_best = patch + 1;
                continue;
            }
            const double before = gap(r[axis], r[edges[0]]), after = gap(r[edges[1]], r[axis]);
            if (isunordered(before, after)) continue;
            const double excess = before >= 0 && after >= 0 ? 0 : before < after ? -before : -after;
            *is_tied |= excess == 0 && least == 0;
            if (excess < least || (later && excess == 0)) best = patch, least = excess, stop_of_best = patch + 1;
        }
        if (best == NO_PATCH) return NO_PATCH;
        first = best, stop = stop_of_best;
        const int64_t *edges = patches + 3 * (best * axes + axis);
        if (least > 0) {
            r[axis] = r[edges[gap(r[axis], r[edges[0]]) >= 0]];
            run(w, EDGES);
        }
        unit[axis] = graded(fmax(gap(r[axis], r[edges[0]]), 0), fmax(gap(r[edges[1]], r[axis]), 0), edges[2]);
    }
    run(w, FORWARD);
    return first;
}

static double moved(const placing *w, int64_t k) { return gap(*input(w, k, BACK), *input(w, k, GIVEN)); }

/* The patch of the mirror image of a point that was moved, or NO_PATCH if it moved by more than rounding. */
static int64_t mirror(const placing *w, double *unit) {
    int is_tied = 0;
    for (int64_t k = 0; k < w->count; k++)
        w->given[1][k] = sum(*input(w, k, BACK), sum(*input(w, k, BACK), negated(w->given[0][k])));
    for (int64_t nudge = NO_NUDGE; nudge < 2 * w->count; nudge++) {
        if (nudge != NO_NUDGE && !(is_read(w, nudge / 2) && project(w, 0, nudge, 0, unit, &is_tied) != NO_PATCH))
            continue;
        run(w, SIZES);
        int is_near = 1;
        for (int64_t k = 0; k < w->count; k++) {
            const double first = gap(w->given[1][k], w->given[0][k]) / 2, size = input(w, k, SIZE)->high;
            is_near &= islessequal(fabs(first), fmin(ROUNDING * size + 2 * fabs(moved(w, k) - first), FARTHEST * size));
        }
        if (is_near) return project(w, 1, nudge, 0, unit, &is_tied);
    }
    return NO_PATCH;
}

/* How many quads find_place needs. */
static int64_t placing_room(const gridgen_grid *grid) {
    return grid->chart.register_count + 2 * (grid->axes + 2 * grid->variables);
}

/* Whether a point lies in the grid, and if so its place and its generators x. */
static int find_place(const gridgen_grid *grid, int route, const double *point, quad *room, place *at, double *x) {
    const chart *map = &grid->chart;
    const int64_t count = route == FROM_AXES ? grid->axes : 2 * grid->variables;
    const int64_t *inputs = map->inputs + (route == FROM_AXES ? 0 : INPUT_COLUMNS * grid->axes);
    quad *given = room + map->register_count;
    const placing w = {grid, inputs, count, route, room, {given, given + count}};
    memcpy(room, map->registers, (size_t)map->register_count * sizeof *room);
    for (int64_t k = 0; k < count; k++) {
        if (fabs(point[k]) >= HUGE_INPUT) return 0;
        given[k] = widened(point[k]);
    }
    int is_tied = 0, is_unmoved = 1;
    if ((at->patch[0] = project(&w, 0, NO_NUDGE, 0, at->unit[0], &is_tied)) == NO_PATCH) return 0;
    for (int64_t g = 0; g < grid->generators; g++) x[g] = room[map->generators[g]].high;
    for (int64_t k = 0; k < count; k++)
        is_unmoved &= islessequal(fabs(moved(&w, k)), (is_read(&w, k) ? EXACT : ROUNDING) * fabs(point[k]));
    at->twin = !is_unmoved ? MIRRORED : is_tied ? ACROSS_EDGE : NO_TWIN;
    if (at->twin == NO_TWIN) return 1;
    at->patch[1] = is_unmoved ? project(&w, 0, NO_NUDGE, 1, at->unit[1], &is_tied) : mirror(&w, at->unit[1]);
    return at->patch[1] != NO_PATCH;
}

#endif
