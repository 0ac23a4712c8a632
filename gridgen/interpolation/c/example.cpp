// Usage: gridgen_example GRID.bin < points
// Reads a number for each axis, point after point, and prints every column there.
#include <complex>
#include <cstdio>
#include <iostream>
#include <memory>
#include <vector>

#include "gridgen.h"

static bool read_point(std::vector<double> &point) {
    for (double &x : point) std::cin >> x;
    return bool(std::cin);
}

int main(int count, char **arguments) {
    if (count != 2) {
        std::fprintf(stderr, "Usage: %s GRID.bin < points\n", arguments[0]);
        return 2;
    }
    gridgen_grid *grid;
    if (const int code = gridgen_open(arguments[1], &grid)) {
        std::fprintf(stderr, "%s: %s\n", arguments[1], gridgen_message(code));
        return 1;
    }
    const std::unique_ptr<gridgen_grid, void (*)(gridgen_grid *)> owner(grid, gridgen_close);

    std::vector<double> point(gridgen_axes(grid)), errors(gridgen_columns(grid));
    std::vector<std::complex<double>> values(errors.size());
    std::printf("# status name order real imaginary error\n");
    while (read_point(point)) {
        const int status =
            gridgen_interpolate(grid, point.data(), reinterpret_cast<double *>(values.data()), errors.data());
        for (int column = 0, order; column < gridgen_columns(grid); column++) {
            gridgen_column_label(grid, column, &order, nullptr);
            std::printf("%d %s %d %.17g %.17g %.17g\n", status, gridgen_column_name(grid, column), order,
                        values[column].real(), values[column].imag(), errors[column]);
        }
    }
    return 0;
}
