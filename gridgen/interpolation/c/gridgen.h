/* Interpolate a tensor or adaptive grid made by gridgen. C99, with no library but the standard one.
 *
 * Write the file with:  gridgen export STORE grid.bin
 *
 * An open grid never changes, so any number of threads may use it at once.
 */
#ifndef GRIDGEN_H
#define GRIDGEN_H

#ifdef __cplusplus
extern "C" {
#endif

/* What became of a point, numbered like gridgen.Status; and, below zero, what went wrong in a call. */
enum gridgen_code {
    GRIDGEN_OK = 0,
    GRIDGEN_TOLERANCE_MISSED = 1, /* the values hold within their errors */
    GRIDGEN_DIVERGENT = 2,        /* Status.SINGULAR: the columns without a limit are NaN; above this all are */
    GRIDGEN_NON_FINITE_INPUT = 4,
    GRIDGEN_OUTSIDE_GRID = 8,
    GRIDGEN_FAILED_SAMPLES = 9,
    GRIDGEN_CANNOT_READ = -1,
    GRIDGEN_WRONG_FORMAT = -2,
    GRIDGEN_DAMAGED = -3,
    GRIDGEN_NEWER_FORMAT = -4,
    GRIDGEN_NO_MEMORY = -5,
    GRIDGEN_BAD_ARGUMENT = -6,
    GRIDGEN_NO_SUCH_COLUMN = -7
};

typedef struct gridgen_grid gridgen_grid;

/* Read and verify a whole file. Unless the result is GRIDGEN_OK, *grid is set to NULL. */
int gridgen_open(const char *path, gridgen_grid **grid);
void gridgen_close(gridgen_grid *grid);

/* What a code means, and the remedy. */
const char *gridgen_message(int code);

/* The real axes of the grid, and the variables of its system. Indices count from 0; a name is NULL for an
 * index out of range, and otherwise lasts until the grid is closed. */
int gridgen_axes(const gridgen_grid *grid);
const char *gridgen_axis_name(const gridgen_grid *grid, int axis);
int gridgen_variables(const gridgen_grid *grid);
const char *gridgen_variable_name(const gridgen_grid *grid, int variable);

/* A column is one power of eps of one master or output, in one variant (0 if the job has none). */
int gridgen_columns(const gridgen_grid *grid);
const char *gridgen_column_name(const gridgen_grid *grid, int column);
int gridgen_column_label(const gridgen_grid *grid, int column, int *order, int *variant);
/* The index of a column, or GRIDGEN_NO_SUCH_COLUMN, which is negative: test for it before you index. */
int gridgen_column(const gridgen_grid *grid, const char *name, int order, int variant);

/* Interpolate at one point, given by a number for each axis, and return its status.
 * values receives the real and imaginary part of each column in turn, like an array of double complex or
 * std::complex<double>. errors receives the absolute error of each column. */
int gridgen_interpolate(const gridgen_grid *grid, const double *axes, double *values, double *errors);

/* The same at a point given by the real and imaginary part of each variable of the system. It is outside
 * the grid unless some axes lead to it, so it must agree with the variables that the job fixed. */
int gridgen_interpolate_variables(const gridgen_grid *grid, const double *variables, double *values,
                                  double *errors);

/* Pick one coefficient from the values and errors of a point, into value[2] and *error. Below the first pole
 * of a name it is zero. If the grid does not have it, the result is GRIDGEN_NO_SUCH_COLUMN and they are NaN. */
int gridgen_coefficient(const gridgen_grid *grid, const double *values, const double *errors, const char *name,
                        int order, int variant, double *value, double *error);

/* A digest of the system and the variants that the grid was computed for; "" for an export that has none. */
const char *gridgen_origin(const gridgen_grid *grid);

#ifdef __cplusplus
}
#endif
#endif
