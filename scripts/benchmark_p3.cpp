// The baseline of benchmark_p3.py: dg/dx = eps sum_i M_i g / (x - l_i) by Boost.Odeint's Bulirsch-Stoer.
//
// Compile with -DMASTERS=n, -DFIRST_STEP=dx and -DPARTS=2 for complex or -DPARTS=1 for real arithmetic.
// Reads the problem as text on standard input. Writes doubles to standard output: the CPU seconds,
// then g[point][master][part][eps^1 .. eps^4].

#include <array>
#include <boost/numeric/odeint.hpp>
#include <complex>
#include <cstdio>
#include <cstring>
#include <ctime>
#include <functional>
#include <iostream>
#include <vector>

namespace odeint = boost::numeric::odeint;

// eps^0 is constant, so the state is the four higher orders: one vector for each master and part.
constexpr int ORDERS = 4, ROWS = MASTERS * PARTS;
using Orders = double __attribute__((vector_size(8 * ORDERS)));
using Pair = double __attribute__((vector_size(16)));
using Scalar = std::conditional<PARTS == 2, Pair, double>::type;
using State = std::array<double, ROWS * ORDERS>;

template <class T> std::vector<T> read_list() {
    std::size_t size;
    std::cin >> size;
    std::vector<T> list(size);
    for (T &item : list) std::cin >> item;
    return list;
}

struct Equation {
    std::vector<std::complex<double>> poles = read_list<std::complex<double>>();
    // The distinct entries of the matrix, each a sum of terms coefficient / (x - pole).
    std::vector<int> first_term = read_list<int>(), term_pole = read_list<int>();
    std::vector<double> term_coefficient = read_list<double>();
    // The matrix in compressed rows, as indices of those entries.
    std::vector<int> first_slot = read_list<int>(), slot_column = read_list<int>();
    std::vector<int> slot_entry = read_list<int>();
    std::vector<double> weight_zero = read_list<double>();
    std::vector<Scalar> forms = std::vector<Scalar>(poles.size());
    std::vector<Scalar> entries = std::vector<Scalar>(first_term.size() - 1);

    void assemble(double x) {
        for (std::size_t i = 0; i < poles.size(); ++i) {
            const std::complex<double> form = 1.0 / (x - poles[i]);
            std::memcpy(&forms[i], &form, sizeof(Scalar));  // the imaginary parts of a conjugate pair cancel
        }
        for (std::size_t entry = 0; entry < entries.size(); ++entry) {
            Scalar sum{};
            for (int k = first_term[entry]; k < first_term[entry + 1]; ++k)
                sum += term_coefficient[k] * forms[term_pole[k]];
            entries[entry] = sum;
        }
    }

    void operator()(const State &g, State &derivative, double x) {
        assemble(x);
        Orders lower[ROWS];  // eps^0 .. eps^3
        for (int i = 0; i < ROWS; ++i)
            lower[i] = Orders{weight_zero[i], g[ORDERS * i], g[ORDERS * i + 1], g[ORDERS * i + 2]};
        for (int row = 0; row < MASTERS; ++row) {
            Orders sum[PARTS] = {};
            for (int k = first_slot[row]; k < first_slot[row + 1]; ++k) {
                const Scalar &a = entries[slot_entry[k]];
                const Orders *b = lower + PARTS * slot_column[k];
#if PARTS == 2
                sum[0] += a[0] * b[0] - a[1] * b[1];
                sum[1] += a[0] * b[1] + a[1] * b[0];
#else
                sum[0] += a * b[0];
#endif
            }
            std::memcpy(&derivative[row * PARTS * ORDERS], sum, sizeof sum);
        }
    }
};

int main() {
    Equation equation;
    const auto boundary = read_list<double>(), targets = read_list<double>();
    double start, tolerance;
    if (!(std::cin >> start >> tolerance) || boundary.size() != ROWS * ORDERS) return 1;

    std::vector<State> results(targets.size());
    odeint::bulirsch_stoer<State> stepper(tolerance, tolerance);
    const std::clock_t began = std::clock();
    for (std::size_t point = 0; point < targets.size(); ++point) {
        State &g = results[point];
        std::copy(boundary.begin(), boundary.end(), g.begin());
        stepper.reset();
        odeint::integrate_adaptive(std::ref(stepper), std::ref(equation), g, start, targets[point],
                                   std::min(targets[point] - start, FIRST_STEP));
    }
    const double seconds = double(std::clock() - began) / CLOCKS_PER_SEC;
    std::fwrite(&seconds, sizeof seconds, 1, stdout);
    std::fwrite(results.data(), sizeof(State), results.size(), stdout);
}
