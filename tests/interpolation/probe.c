/* probe GRID POINTS OUT: interpolate at binary complex points on several threads at once.
 * OUT gets, for each point, the status, the values and the errors as doubles.
 * probe GRID: print the code of opening it. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "gridgen.h"

enum { THREADS = 4, MOST_NUMBERS = 1 << 16 };
static gridgen_grid *grid;
static double points[MOST_NUMBERS], *results;
static size_t count, parts, columns;

static void *work(void *first) {
    for (size_t p = *(size_t *)first; p < count; p += THREADS) {
        double *row = results + p * (1 + 3 * columns);
        row[0] = gridgen_interpolate_variables(grid, points + p * parts, row + 1, row + 1 + 2 * columns);
    }
    return NULL;
}

int main(int given, char **arguments) {
    const int code = gridgen_open(arguments[1], &grid);
    printf("%d\n", code);
    if (code || given < 4) {
        gridgen_close(grid);
        return code && grid;
    }
    parts = 2 * (size_t)gridgen_variables(grid), columns = (size_t)gridgen_columns(grid);
    FILE *in = fopen(arguments[2], "rb"), *out = fopen(arguments[3], "wb");
    count = fread(points, sizeof(double) * parts, MOST_NUMBERS / parts, in);
    results = malloc(count * (1 + 3 * columns) * sizeof(double));
    pthread_t threads[THREADS];
    size_t firsts[THREADS];
    for (size_t t = 0; t < THREADS; t++) firsts[t] = t, pthread_create(&threads[t], NULL, work, &firsts[t]);
    for (size_t t = 0; t < THREADS; t++) pthread_join(threads[t], NULL);
    fwrite(results, (1 + 3 * columns) * sizeof(double), count, out);
    free(results);
    gridgen_close(grid);
    return fclose(in) || fclose(out);
}
