/* The public functions, but for opening and closing. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "gridgen_chart.h"
#include "gridgen_internal.h"

static const double AGREEMENT = 10; /* as in tolerance.py */

const char *gridgen_message(int code) {
    switch (code) {
    case GRIDGEN_OK: return "No error.";
    case GRIDGEN_TOLERANCE_MISSED: return "The values hold within their errors, which exceed the tolerance.";
    case GRIDGEN_DIVERGENT: return "The point lies on a singularity. Columns without a finite limit are NaN.";
    case GRIDGEN_NON_FINITE_INPUT: return "A coordinate is NaN or infinite. Correct the point.";
    case GRIDGEN_OUTSIDE_GRID: return "The point lies outside the grid, or in a hole that 'gridgen info' lists.";
    case GRIDGEN_FAILED_SAMPLES: return "Samples near the point failed or are missing. Complete the grid.";
    case GRIDGEN_CANNOT_READ: return "The file cannot be read. Check its path and permissions.";
    case GRIDGEN_WRONG_FORMAT:
        return "This library reads neither stores nor HDF5, and needs a little-endian machine. "
               "Make its file with 'gridgen export STORE grid.bin'.";
    case GRIDGEN_DAMAGED: return "The file is cut short or damaged. Copy or export it again.";
    case GRIDGEN_NEWER_FORMAT: return "The file has a newer format. Take the library from a newer gridgen.";
    case GRIDGEN_NO_MEMORY: return "There is not enough memory. Export fewer masters or orders.";
    case GRIDGEN_BAD_ARGUMENT: return "The grid is not open, or an argument is null or has the wrong size.";
    case GRIDGEN_NO_SUCH_COLUMN: return "The grid has no column with this name, order and variant.";
    default: return "This is not a code of gridgen.";
    }
}

int gridgen_axes(const gridgen_grid *grid) { return grid ? (int)grid->axes : 0; }
int gridgen_variables(const gridgen_grid *grid) { return grid ? (int)grid->variables : 0; }
int gridgen_columns(const gridgen_grid *grid) { return grid ? (int)grid->columns : 0; }

const char *gridgen_variable_name(const gridgen_grid *grid, int variable) {
    return variable >= 0 && variable < gridgen_variables(grid) ? grid->names[variable] : NULL;
}

const char *gridgen_axis_name(const gridgen_grid *grid, int axis) {
    return axis >= 0 && axis < gridgen_axes(grid) ? grid->names[grid->variables + axis] : NULL;
}

const char *gridgen_column_name(const gridgen_grid *grid, int column) {
    if (column < 0 || column >= gridgen_columns(grid)) return NULL;
    return grid->names[grid->variables + grid->axes + column];
}

int gridgen_column_label(const gridgen_grid *grid, int column, int *order, int *variant) {
    if (!gridgen_column_name(grid, column)) return GRIDGEN_NO_SUCH_COLUMN;
    if (variant) *variant = (int)grid->labels[2 * column];
    if (order) *order = (int)grid->labels[2 * column + 1];
    return GRIDGEN_OK;
}

int gridgen_column(const gridgen_grid *grid, const char *name, int order, int variant) {
    if (!grid || !name) return GRIDGEN_BAD_ARGUMENT;
    for (int column = 0; column < grid->columns; column++)
        if (grid->labels[2 * column] == variant && grid->labels[2 * column + 1] == order &&
            !strcmp(gridgen_column_name(grid, column), name))
            return column;
    return GRIDGEN_NO_SUCH_COLUMN;
}

int gridgen_coefficient(const gridgen_grid *grid, const double *values, const double *errors, const char *name,
                        int order, int variant, double *value, double *error) {
    if (!grid || !values || !errors || !name || !value || !error) return GRIDGEN_BAD_ARGUMENT;
    /* The orders of a name rise without a gap, so a higher order is met first only below the first pole. */
    for (int column = 0; column < grid->columns; column++) {
        const int64_t *label = grid->labels + 2 * column;
        if (label[0] != variant || label[1] < order || strcmp(gridgen_column_name(grid, column), name)) continue;
        const int vanishes = label[1] > order && !isnan(values[2 * column]);
        value[0] = vanishes ? 0 : values[2 * column], value[1] = vanishes ? 0 : values[2 * column + 1];
        *error = vanishes ? 0 : errors[column];
        return GRIDGEN_OK;
    }
    value[0] = value[1] = *error = NAN;
    return GRIDGEN_NO_SUCH_COLUMN;
}

const char *gridgen_origin(const gridgen_grid *grid) {
    return grid ? grid->names[grid->variables + grid->axes + grid->columns] : "";
}

/* The sign of a surface's polynomial, or 0 within rounding of the surface. */
int gridgen_side(const gridgen_grid *grid, int64_t surface, const double *x) {
    double value = 0, size = 0;
    for (int64_t t = grid->surface_first[surface]; t < grid->surface_first[surface + 1]; t++) {
        double term = grid->surface_coefficient[t];
        for (int64_t g = 0; g < grid->generators; g++)
            for (int64_t n = grid->surface_power[t * grid->generators + g]; n > 0; n--) term *= x[g];
        value += term, size += fabs(term);
    }
    return fabs(value) <= ROUNDING * size ? 0 : value > 0 ? 1 : -1;
}

static int all_finite(const double *numbers, int64_t count) {
    while (count-- > 0)
        if (!isfinite(numbers[count])) return 0;
    return 1;
}

static int finish(const gridgen_grid *grid, int code, double *values, double *errors) {
    if (code < GRIDGEN_OK || code > GRIDGEN_DIVERGENT)
        for (int64_t c = 0; c < grid->columns; c++) values[2 * c] = values[2 * c + 1] = errors[c] = NAN;
    return code;
}

/* Widen the errors to the values at the point's twin, as piecewise.py does, and return the status of both. */
static int with_twin(const gridgen_grid *grid, place *at, const double *x, int code, double *values, double *errors) {
    double *twin = malloc(3 * (size_t)grid->columns * sizeof *twin);
    if (!twin) return GRIDGEN_NO_MEMORY;
    double *twin_errors = twin + 2 * grid->columns;
    const int other = gridgen_on_cells(grid, at->patch[1], at->unit[1], x, twin, twin_errors);
    code = other < GRIDGEN_OK || other > code ? other : code;
    for (int64_t c = 0; code >= GRIDGEN_OK && code <= GRIDGEN_DIVERGENT && c < grid->columns; c++) {
        const double distance = hypot(values[2 * c] - twin[2 * c], values[2 * c + 1] - twin[2 * c + 1]);
        const int jumps = at->twin == ACROSS_EDGE && isgreater(distance, AGREEMENT * (errors[c] + twin_errors[c]));
        errors[c] = jumps ? NAN : errors[c] + 2 * distance;
        if (isnan(errors[c])) values[2 * c] = values[2 * c + 1] = NAN, code = GRIDGEN_DIVERGENT;
    }
    free(twin);
    return code;
}

/* Interpolate in format 2 at a point that is given for one of the routes. */
static int on_chart(const gridgen_grid *grid, int route, const double *point, double *values, double *errors) {
    const int64_t size = placing_room(grid);
    quad stack[ON_STACK / 2], *room = size <= ON_STACK / 2 ? stack : malloc((size_t)size * sizeof *room);
    if (!room) return finish(grid, GRIDGEN_NO_MEMORY, values, errors);
    place at;
    double x[MAX_GENERATORS];
    int code = find_place(grid, route, point, room, &at, x) ? GRIDGEN_OK : GRIDGEN_OUTSIDE_GRID;
    if (room != stack) free(room);
    if (code == GRIDGEN_OK && grid->kind == TENSOR) {
        code = gridgen_on_tensor(grid, x, values, errors);
    } else if (code == GRIDGEN_OK) {
        code = gridgen_on_cells(grid, at.patch[0], at.unit[0], x, values, errors);
        if (at.twin != NO_TWIN && code >= GRIDGEN_OK && code <= GRIDGEN_DIVERGENT)
            code = with_twin(grid, &at, x, code, values, errors);
    }
    return finish(grid, code, values, errors);
}

int gridgen_interpolate(const gridgen_grid *grid, const double *axes, double *values, double *errors) {
    if (!grid || !axes || !values || !errors) return GRIDGEN_BAD_ARGUMENT;
    if (!all_finite(axes, grid->axes)) return finish(grid, GRIDGEN_NON_FINITE_INPUT, values, errors);
    if (grid->format > 1) return on_chart(grid, FROM_AXES, axes, values, errors);
    int code = (grid->kind == TENSOR ? gridgen_on_tensor : gridgen_within_margins)(grid, axes, values, errors);
    return finish(grid, code, values, errors);
}

int gridgen_interpolate_variables(const gridgen_grid *grid, const double *variables, double *values,
                                  double *errors) {
    if (!grid || !variables || !values || !errors) return GRIDGEN_BAD_ARGUMENT;
    const int64_t parts = 2 * grid->variables, width = grid->axes + 1;
    if (!all_finite(variables, parts)) return finish(grid, GRIDGEN_NON_FINITE_INPUT, values, errors);
    if (grid->format > 1) return on_chart(grid, FROM_VARIABLES, variables, values, errors);
    double x[MAX_AXES] = {0};
    for (int64_t axis = 0; axis < grid->axes; axis++)
        for (int64_t k = 0; k < parts; k++)
            x[axis] += grid->inverse[axis * parts + k] * (variables[k] - grid->matrix[k * width]);
    for (int64_t k = 0; k < parts; k++) {
        double value = grid->matrix[k * width], size = fabs(value);
        for (int64_t axis = 0; axis < grid->axes; axis++) {
            double term = grid->matrix[k * width + axis + 1] * x[axis];
            value += term, size += fabs(term);
        }
        if (!(fabs(value - variables[k]) <= ROUNDING * size))
            return finish(grid, GRIDGEN_OUTSIDE_GRID, values, errors);
    }
    return gridgen_interpolate(grid, x, values, errors);
}
