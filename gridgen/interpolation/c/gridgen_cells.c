/* Adaptive grids: find the point's cell, and sum its Chebyshev series. This follows series.py. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "gridgen_internal.h"

/* A step of the register code of format 1. */
static double apply(int64_t operation, double x, double y) {
    switch (operation) {
    case ADD: return x + y;
    case MULTIPLY: return x * y;
    case DIVIDE: return x / y;
    case SQRT: return x >= 0 ? sqrt(x) : NAN; /* a program may trap invalid operations */
    case COPYSIGN: return copysign(x, y);
    case MINIMUM: return isnan(x) || isless(x, y) ? x : y;
    case MAXIMUM: return isnan(x) || isgreater(x, y) ? x : y;
    case POWER: return pow(x, y);
    default: return log(x);
    }
}

/* Whether the point lies in a patch of format 1, and if so its unit coordinates. */
static int enter(const gridgen_grid *grid, int64_t patch, const double *registers, double *unit) {
    for (int64_t axis = 0; axis < grid->axes; axis++) {
        const int64_t *edges = grid->adaptive.patches + 3 * (patch * grid->axes + axis), grading = edges[2];
        const double lower = registers[edges[0]], upper = registers[edges[1]];
        const double slack = ROUNDING * (fabs(lower) + fabs(upper)), *span = grid->adaptive.spans + 2 * grading;
        double x = registers[axis];
        if (!isless(lower, upper) || x < lower - slack || x > upper + slack) return 0;
        x = x < lower ? lower : x > upper ? upper : x;
        const double before = grading & LOWER ? x - lower : upper - lower;
        const double after = grading & UPPER ? upper - x : upper - lower;
        if (before == 0 || after == 0) return 0;
        unit[axis] = ((grading ? log(before / after) : (x - lower) / after) - span[0]) / (span[1] - span[0]);
        if (!(unit[axis] >= 0 && unit[axis] <= 1)) return 0;
    }
    return 1;
}

/* The leaf of the tree that holds the coordinates in a patch, which become those in the leaf, from -1 to 1. */
static int64_t locate(const gridgen_grid *grid, int64_t node, double *local) {
    const atlas *map = &grid->adaptive;
    while (map->branches[2 * node] >= 0) {
        const int64_t axis = map->branches[2 * node], child = map->branches[2 * node + 1];
        node = child + (local[axis] > map->bounds[2 * (child * grid->axes + axis) + 1]);
    }
    for (int64_t axis = 0; axis < grid->axes; axis++) {
        const double *bounds = map->bounds + 2 * (node * grid->axes + axis);
        if (isinf(bounds[0]))
            local[axis] = 2 * exp((local[axis] - bounds[1]) / 2) - 1;
        else if (isinf(bounds[1]))
            local[axis] = 1 - 2 * exp((bounds[0] - local[axis]) / 2);
        else
            local[axis] = (2 * local[axis] - (bounds[0] + bounds[1])) / (bounds[1] - bounds[0]);
    }
    return node;
}

/* The products of Chebyshev polynomials, the degree of the last axis running fastest. */
static void expand(const gridgen_grid *grid, const double *local, double *basis) {
    const int64_t nodes = grid->adaptive.nodes;
    basis[0] = 1;
    for (int64_t axis = 0, size = 1; axis < grid->axes; axis++, size *= nodes) {
        double chebyshev[64];
        chebyshev[0] = 1, chebyshev[1] = local[axis];
        for (int64_t n = 2; n < nodes; n++) chebyshev[n] = 2 * local[axis] * chebyshev[n - 1] - chebyshev[n - 2];
        for (int64_t term = size - 1; term >= 0; term--) {
            const double outer = basis[term];
            for (int64_t n = 0; n < nodes; n++) basis[term * nodes + n] = outer * chebyshev[n];
        }
    }
}

static void sum_series(const atlas *map, int64_t cell, const double *basis, double *lanes) {
    for (int64_t group = map->first_group[cell]; group < map->first_group[cell + 1]; group++, lanes += LANES) {
        double sums[LANES] = {0};
        for (int64_t i = map->first_entry[group]; i < map->first_entry[group + 1]; i++)
            for (int k = 0; k < LANES; k++) sums[k] += basis[map->term[i]] * map->coefficient[LANES * i + k];
        memcpy(lanes, sums, sizeof sums);
    }
}

static double *take(int64_t size, double *stack) {
    return size <= ON_STACK ? stack : malloc((size_t)size * sizeof *stack);
}

int gridgen_on_cells(const gridgen_grid *grid, int64_t patch, double *unit, const double *x, double *values,
                     double *errors) {
    const atlas *map = &grid->adaptive;
    const int64_t cell = map->branches[2 * locate(grid, patch, unit) + 1];
    if (cell < 0) return GRIDGEN_FAILED_SAMPLES;
    if (map->status[cell] > GRIDGEN_DIVERGENT) return map->status[cell];
    const int8_t *sides = map->sides + cell * map->side_count;
    for (int64_t surface = 0; surface < grid->surfaces; surface++)
        if (sides[surface] && gridgen_side(grid, surface, x) != sides[surface]) return GRIDGEN_OUTSIDE_GRID;
    for (int64_t k = grid->surfaces; k < map->side_count; k++)
        if (sides[k] && sides[k] * unit[k - grid->surfaces] > cos(acos(0) / (double)map->nodes))
            return GRIDGEN_OUTSIDE_GRID;
    double stack[ON_STACK], *basis = take(map->terms + map->most_lanes, stack);
    if (!basis) return GRIDGEN_NO_MEMORY;
    double *lanes = basis + map->terms;
    expand(grid, unit, basis);
    sum_series(map, cell, basis, lanes);
    for (int64_t k = 0; k < 2 * grid->columns; k++) values[k] = lanes[map->lane[cell * 2 * grid->columns + k]];
    memcpy(errors, map->errors + cell * grid->columns, (size_t)grid->columns * sizeof *errors);
    if (basis != stack) free(basis);
    return map->status[cell];
}

int gridgen_within_margins(const gridgen_grid *grid, const double *x, double *values, double *errors) {
    const atlas *map = &grid->adaptive;
    double stack[ON_STACK], unit[MAX_AXES], *registers = take(map->register_count, stack);
    if (!registers) return GRIDGEN_NO_MEMORY;
    memcpy(registers, map->registers, (size_t)map->register_count * sizeof *registers);
    memcpy(registers, x, (size_t)grid->axes * sizeof *registers);
    for (const int64_t *step = map->code; step < map->code + 4 * map->steps; step += 4)
        registers[step[1]] = apply(step[0], registers[step[2]], registers[step[3]]);
    int64_t patch = 0;
    while (patch < map->patch_count && !enter(grid, patch, registers, unit)) patch++;
    if (registers != stack) free(registers);
    return patch < map->patch_count ? gridgen_on_cells(grid, patch, unit, x, values, errors) : GRIDGEN_OUTSIDE_GRID;
}
