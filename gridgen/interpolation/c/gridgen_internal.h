/* The arrays of an open grid. They are those of the Python kernels, whose modules describe them. */
#ifndef GRIDGEN_INTERNAL_H
#define GRIDGEN_INTERNAL_H

#include <stddef.h>
#include <stdint.h>

#include "gridgen.h"

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "gridgen relies on NaN to refuse points. Compile its files without -ffast-math."
#endif

enum { TENSOR = 1, ADAPTIVE = 2 };
enum { MAX_AXES = 32, MAX_GENERATORS = 64, LANES = 8 };
enum { ADD, MULTIPLY, DIVIDE, SQRT, COPYSIGN, MINIMUM, MAXIMUM, POWER, LOG, ASIN };
enum { FROM_AXES, FROM_VARIABLES, EDGES, FORWARD, SIZES, SECTIONS };
enum { GIVEN, BACK, SIZE, IS_READ, INPUT_COLUMNS };
enum { LOWER = 1, UPPER = 2 };

/* How far rounding may put a point beyond a range, off a fixed value or off a surface, relatively. */
#define ROUNDING 1e-14

/* Scratch space of up to so many doubles lies on the stack. */
enum { ON_STACK = 2048 };

typedef struct {
    int64_t first, count, logarithmic, width, whole;
} lattice_axis;

typedef struct { /* stencil.py: Lattice */
    const lattice_axis *axes;
    const double *nodes, *values, *errors;
    const uint8_t *state;
    const int8_t *sides;
    int64_t widest;
} lattice;

typedef struct { /* a double-double */
    double high, low;
} quad;

typedef struct { /* atlas.py: Atlas, from format 2 on */
    int64_t register_count, patch_count;
    const quad *registers;
    const int64_t *code, *sections, *inputs, *generators, *patches;
} chart;

typedef struct { /* atlas.py: MarginAtlas in format 1, cells.py: Tree, and packing.py: Series */
    int64_t nodes, terms, side_count, most_lanes, register_count, steps, patch_count;
    const double *registers, *spans, *bounds, *errors, *coefficient;
    const int64_t *code, *patches, *branches, *first_group, *first_entry;
    const uint8_t *status;
    const int8_t *sides;
    const int32_t *lane, *term;
} atlas;

struct gridgen_grid {
    unsigned char *file;
    int64_t format, kind, variables, axes, generators, columns, surfaces;
    const char **names;    /* of the variables, the axes and the columns, and then the origin */
    const int64_t *labels; /* [column, (variant, order)] */
    const double *matrix, *inverse; /* frame.py: Frame, in format 1 */
    chart chart;
    const int64_t *surface_first, *surface_power;
    const double *surface_coefficient;
    lattice tensor;
    atlas adaptive;
};

/* x holds the generators, which begin with the axes. */
int gridgen_side(const gridgen_grid *grid, int64_t surface, const double *x);
int gridgen_on_tensor(const gridgen_grid *grid, const double *x, double *values, double *errors);
/* At the coordinates unit of a patch, which are overwritten. */
int gridgen_on_cells(const gridgen_grid *grid, int64_t patch, double *unit, const double *x, double *values,
                     double *errors);
int gridgen_within_margins(const gridgen_grid *grid, const double *x, double *values, double *errors);

#endif
