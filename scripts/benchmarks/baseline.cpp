// The method of section 3 of the paper: Boost.Odeint's Bulirsch-Stoer, one variable at a time.
//
// baseline.py sets the sizes: MASTERS, ORDERS (those that move), CONSTANT (1 if eps^0 is constant, else 0),
// POWERS (of eps in the matrix), PARTS (2 for complex masters, 1 for real ones) and FIRST_STEP. It sends the
// tables as text on standard input. Standard output gets doubles: the CPU seconds, the number of evaluations
// of the right-hand side, then f[point][master][order][part].

#include <algorithm>
#include <array>
#include <boost/numeric/odeint.hpp>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <ctime>
#include <functional>
#include <iostream>
#include <vector>

namespace odeint = boost::numeric::odeint;

template <class T> struct Complex {
    T re = 0, im = 0;
    Complex operator+(Complex b) const { return {re + b.re, im + b.im}; }
    Complex operator-(Complex b) const { return {re - b.re, im - b.im}; }
    Complex operator*(Complex b) const { return {re * b.re - im * b.im, re * b.im + im * b.re}; }
    Complex operator*(T b) const { return {re * b, im * b}; }
    T norm() const { return re * re + im * im; }
    Complex inverse() const { return Complex{re, -im} * (1 / norm()); }
    T overlap(Complex b) const { return re * b.re + im * b.im; }
    Complex root() const {  // principal, with +i on the cut
        const T large = std::sqrt((std::sqrt(norm()) + std::abs(re)) / 2), small = im / (2 * large);
        return {re < 0 ? std::abs(small) : large, re < 0 ? (im < 0 ? -large : large) : small};
    }
    Complex root_near(Complex near) const {
        const Complex r = root();
        return r * (r.overlap(near) < 0 ? -1 : 1);
    }
    template <class U> operator Complex<U>() const { return {U(re), U(im)}; }
};
using Number = Complex<double>;
using Wide = Complex<long double>;  // for the coefficients of a leg, which cancel near collinear points

#ifdef __AVX512F__
constexpr int WIDTH = ORDERS * PARTS, LANES = WIDTH <= 4 ? 4 : 8;
#else
constexpr int WIDTH = ORDERS * PARTS, LANES = 4;
#endif
constexpr int BLOCKS = (WIDTH + LANES - 1) / LANES;  // vectors that hold all orders of a master
constexpr int MOST = 512 + 8, TERMS = 12;            // polynomials in a leg, and coefficients of each
using Block = double __attribute__((vector_size(8 * LANES)));
using Mask = long __attribute__((vector_size(8 * LANES)));
using Pair = double __attribute__((vector_size(16)));
using Entry = std::conditional<PARTS == 2, Pair, double>::type;
using State = std::array<double, MASTERS * WIDTH>;
using Masters = Block[BLOCKS];

// One row of the matrix times the masters.
struct Row {
    Block real[BLOCKS] = {}, imaginary[BLOCKS] = {};  // times those parts of the entries

    [[gnu::always_inline]] void add(const Entry *entry, const Masters &f) {
        const double *parts = reinterpret_cast<const double *>(entry);
#pragma GCC unroll 8
        for (int b = 0; b < BLOCKS; ++b) {
            real[b] += parts[0] * f[b];
            if (PARTS == 2) imaginary[b] += parts[1] * f[b];
        }
    }

    [[gnu::always_inline]] void store(double *derivative, int row) const {
        Mask swap = {};
        Block signs = {};
#pragma GCC unroll 8
        for (int i = 0; i < LANES; ++i) swap[i] = i ^ 1, signs[i] = i % 2 ? 1 : -1;
#pragma GCC unroll 8
        for (int b = 0; b < BLOCKS; ++b) {
            const Block sum = PARTS == 2 ? real[b] + signs * __builtin_shuffle(imaginary[b], swap) : real[b];
            std::memcpy(derivative + row * WIDTH + b * LANES, &sum, 8 * std::min(LANES, WIDTH - b * LANES));
        }
    }
};

// CODE[variable] is Leg::multiply written out, or null where that would be too long.
#define ARGUMENTS Entry *__restrict e, const Masters *__restrict f, double *__restrict d
using Code = void (*)(ARGUMENTS);
#include "generated.h"

template <class T> T read() {
    T item;
    if (!(std::cin >> item)) std::exit(1);
    return item;
}

template <class T> struct List : std::vector<T> {
    List() : std::vector<T>(read<std::size_t>()) {
        for (T &item : *this) item = read<T>();
    }
    int count() const { return int(this->size()); }
};

// Rows of indices, laid end to end.
struct Rows {
    List<int> first, item;
    int count() const { return first.count() - 1; }
    template <class T, class Get> T product(int row, T result, Get get) const {
        for (int k = first[row]; k < first[row + 1]; ++k) result = result * get(item[k]);
        return result;
    }
};

// Each monomial is an earlier one times a variable.
struct Polynomials {
    List<int> parent, variable;
    Rows terms;
    List<long double> coefficient;
    std::vector<Wide> monomials = std::vector<Wide>(parent.size(), Wide{1});
    std::vector<Wide> values = std::vector<Wide>(terms.count());

    void evaluate(const Wide *point) {
        for (int m = 1; m < parent.count(); ++m) monomials[m] = monomials[parent[m]] * point[variable[m]];
        for (int p = 0; p < terms.count(); ++p) {
            Wide sum;
            for (int k = terms.first[p]; k < terms.first[p + 1]; ++k)
                sum = sum + monomials[terms.item[k]] * coefficient[k];
            values[p] = sum;
        }
    }
};

// Real and imaginary parts apart, so that loops over them vectorise.
struct Numbers {
    alignas(64) double re[MOST] = {}, im[MOST] = {};
    Number operator[](int i) const { return {re[i], im[i]}; }
    void set(int i, Number value) { re[i] = value.re, im[i] = value.im; }
};

constexpr int padded(int count) { return (count + 7) / 8 * 8; }

// The equation in one variable. A form is a polynomial times a slot. The slots are 1, the factors that
// move, their inverses, the roots that move, and products of two earlier slots.
struct Leg {
    int variable = read<int>(), side = read<int>(), factors = read<int>();
    Polynomials coefficients;  // of the powers of the variable in the factors, then in the numerators
    List<int> first_coefficient, root, left, right, form_slot;
    Rows radicand, radicand_fixed, form_fixed, sums;
    List<double> weight;
    Rows columns;  // a column is that of a master under one power of eps
    List<int> entry_of;

    Code code = CODE[variable];
    int count = first_coefficient.count() - 1, forms = count - factors, degree = 0;
    std::vector<Entry> entries = std::vector<Entry>(forms + sums.count());
    Numbers horner[TERMS], values, inverses, radicands, scales, near, roots;
    Number slots[2 * MOST] = {{1}}, begin, step;

    // The polynomials in powers of the distance from the anchor, with dx/dt in the numerators.
    void prepare(const Wide *fixed, Wide anchor) {
        for (int p = 0; p < count; ++p) {
            Wide c[TERMS];
            const int n = first_coefficient[p + 1] - first_coefficient[p];
            std::copy_n(&coefficients.values[first_coefficient[p]], n, c);
            for (int i = 0; i < n; ++i)
                for (int k = n - 2; k >= i; --k) c[k] = c[k] + c[k + 1] * anchor;
            const auto get = [&](int i) { return Number(fixed[i]); };
            const Number scale = p < factors ? Number{1} : form_fixed.product(p - factors, step, get);
            for (int k = 0; k < n; ++k) horner[k].set(p, Number(c[k]) * scale);
            degree = std::max(degree, n - 1);
        }
        for (int r = 0; r < root.count(); ++r)
            scales.set(r, radicand_fixed.product(r, Wide{1}, [&](int i) { return fixed[i]; }));
    }

    void evaluate_roots(double t) {
        const Number x = begin + step * t;
        const int all = padded(count), moving = root.count();
        for (int p = 0; p < all; ++p) values.set(p, horner[degree][p]);
        for (int k = degree - 1; k >= 0; --k) {
#pragma GCC ivdep
            for (int p = 0; p < all; ++p) values.set(p, values[p] * x + horner[k][p]);
        }
        for (int f = 0, end = padded(factors); f < end; ++f) inverses.set(f, values[f].inverse());
        for (int f = 0; f < factors; ++f) slots[1 + f] = values[f], slots[1 + factors + f] = inverses[f];
        for (int r = 0; r < moving; ++r)
            radicands.set(r, radicand.product(r, scales[r], [&](int i) { return slots[i]; }));
        for (int r = 0, end = padded(moving); r < end; ++r) roots.set(r, radicands[r].root_near(near[r]));
    }

    void assemble(double t) {
        evaluate_roots(t);
        Number *next = slots + 1 + 2 * factors;
        for (int r = 0; r < root.count(); ++r) *next++ = roots[r];
        for (int k = 0; k < left.count(); ++k) *next++ = slots[left[k]] * slots[right[k]];
        Entry *__restrict out = entries.data();
        for (int i = 0; i < forms; ++i) {
            const Number form = values[factors + i] * slots[form_slot[i]];
#if PARTS == 2
            out[i] = Entry{form.re, form.im};
#else
            out[i] = form.re;
#endif
        }
    }

    void multiply(const Masters *f, double *derivative) {
        Entry *e = entries.data();
        if (code) return code(e, f, derivative);
        const int *first = sums.first.data(), *item = sums.item.data();
        const double *weights = weight.data();
        for (int i = 0, end = sums.count(), k = 0; i < end; ++i) {
            Entry sum{};
            for (; k < first[i + 1]; ++k) sum += weights[k] * e[item[k]];
            e[forms + i] = sum;
        }
        const int *row_first = columns.first.data(), *column = columns.item.data(), *entry = entry_of.data();
        for (int row = 0, k = 0; row < MASTERS; ++row) {
            Row sum;
            for (; k < row_first[row + 1]; ++k) sum.add(e + entry[k], f[column[k]]);
            sum.store(derivative, row);
        }
    }
};

class Solver {
    const double tolerance = read<double>();
    const bool analytic = read<int>();
    Polynomials factors;
    List<long double> radicand_scale;
    Rows radicand;
    List<long> parity;
    List<double> start, constants, boundary;
    std::vector<Leg> legs = std::vector<Leg>(read<int>());

    odeint::bulirsch_stoer<State> stepper{tolerance, tolerance};
    // What is fixed along a leg: the factors, their inverses, the roots and the scales of their radicands.
    Wide point[MOST], fixed[2 * MOST], *roots = fixed + 2 * factors.terms.count();
    Number zeros[MOST];  // in units of the leg, from its beginning
    int zero_count = 0;
    Masters shifted[POWERS * MASTERS] = {};  // times each power of eps
    Leg *leg = nullptr;

    // Arrive at the point, and return the roots that are not principal there.
    long arrive(bool principal) {
        const int n = factors.terms.count();
        factors.evaluate(point);
        for (int f = 0; f < n; ++f) fixed[f] = factors.values[f], fixed[n + f] = fixed[f].inverse();
        long flipped = 0;
        for (int r = 0; r < radicand.count(); ++r) {
            const Wide scale = roots[radicand.count() + r] = Wide{radicand_scale[r]};
            const Number root = Number(radicand.product(r, scale, [&](int i) { return fixed[i]; })).root();
            const bool flip = !principal && root.overlap(roots[r]) < 0;
            roots[r] = root * (flip ? -1 : 1), flipped |= long(flip) << r;
        }
        return flipped;
    }

    void find_zeros(Wide begin, Wide length) {
        const Wide inverse = length.inverse();
        zero_count = 0;
        for (int f = 0; f < leg->factors; ++f) {
            const Wide *c = &leg->coefficients.values[leg->first_coefficient[f]];
            Wide q = c[1] * -1;
            if (leg->first_coefficient[f + 1] - leg->first_coefficient[f] == 3 && c[2].norm() > 0) {
                q = (c[1] + Wide(Number(c[1] * c[1] - c[0] * c[2] * 4).root_near(c[1]))) * -0.5;
                zeros[zero_count++] = (q * c[2].inverse() - begin) * inverse;
            }
            if (q.norm() > 0) zeros[zero_count++] = (c[0] * q.inverse() - begin) * inverse;
        }
    }

    double clearance(Number at) const {
        double least = 100;
        for (int j = 0; j < zero_count; ++j) least = std::min(least, (zeros[j] - at).norm());
        return std::sqrt(least);
    }

    // The height of the horseshoe, or 0 if the straight leg will do. Unless the masters are known to be
    // analytic on that side, it stays under every zero there.
    double height(double side) const {
        double ceiling = 0.4, needed = 0;
        for (int j = 0; j < zero_count; ++j) {
            const double inside = std::min(zeros[j].re, 1 - zeros[j].re), above = side * zeros[j].im;
            if (std::abs(above) < (analytic ? 0.02 : 1e-9) * inside) needed = 1;
            else if (inside > 0 && above > 0 && !analytic) ceiling = std::min(ceiling, above / 2);
        }
        double best = 0, widest = 0;
        for (double h = ceiling; needed && h > widest; h *= 0.7) {
            double room = h;
            for (int j = 0; j < zero_count; ++j) {
                const double beside = std::max({0.0, -zeros[j].re, zeros[j].re - 1});
                room = std::min(room, std::max(beside, std::abs(side * zeros[j].im - h)));
            }
            if (room > widest) best = h, widest = room;
        }
        return side * best;
    }

    // One straight segment. Polynomials are expanded round the end of the leg at which precision is scarce.
    void follow(State &f, Wide origin, Wide length, Number from, Number to, double anchor) {
        leg->step = Number(length) * (to - from), leg->begin = Number(length) * (from - Number{anchor});
        leg->prepare(fixed, origin + length * anchor);
        stepper.reset();
        double t = 0, dt = FIRST_STEP * clearance(from) / std::sqrt((to - from).norm());
        for (int tries = 0; t < 1 && tries < 100000; ++tries) {
            dt = std::min(dt, 1 - t);
            if (stepper.try_step(std::ref(*this), f, t, dt) == odeint::success)
                for (int r = 0; r < leg->root.count(); ++r) leg->near.set(r, leg->roots[r]);
        }
    }

    void move(State &f, Wide target) {
        const Wide origin = point[leg->variable], length = target - origin;
        leg->coefficients.evaluate(point);
        find_zeros(origin, length);
        for (int r = 0; r < leg->root.count(); ++r) leg->near.set(r, roots[leg->root[r]]);
        if (const double h = height(length.re < 0 ? -leg->side : leg->side)) {
            follow(f, origin, length, {0, 0}, {0, h}, 0);
            follow(f, origin, length, {0, h}, {1, h}, 0);
            follow(f, origin, length, {1, h}, {1, 0}, 1);
        } else {
            follow(f, origin, length, {0, 0}, {1, 0}, clearance({1}) < clearance({0}));
        }
        for (int r = 0; r < leg->root.count(); ++r) roots[leg->root[r]] = leg->near[r];
        point[leg->variable] = target;
    }

  public:
    double evaluations = 0;

    int variables() const { return start.count() / 2; }

    void operator()(const State &f, State &derivative, double t) {
        ++evaluations;
        leg->assemble(t);
#pragma GCC unroll 8
        for (int p = 0; p < POWERS; ++p)
            for (int m = 0; m < MASTERS; ++m) {
                double *row = reinterpret_cast<double *>(shifted[p * MASTERS + m]);
                const int shift = (p + CONSTANT) * PARTS;
                std::memcpy(row + shift, &f[m * WIDTH], 8 * (WIDTH - shift));
            }
        leg->multiply(shifted, derivative.data());
    }

    Solver() {
        for (int p = 0; p < POWERS * CONSTANT; ++p)
            for (int m = 0; m < MASTERS; ++m)
                for (int i = 0; i < PARTS; ++i)
                    shifted[p * MASTERS + m][(p * PARTS + i) / LANES][(p * PARTS + i) % LANES] =
                        constants[m * PARTS + i];
    }

    void solve(const double *target, State &f) {
        std::copy(boundary.begin(), boundary.end(), f.begin());
        for (int v = 0; v < variables(); ++v) point[v] = {start[2 * v], start[2 * v + 1]};
        long flipped = radicand.count() || legs.size() > 1 ? arrive(true) : 0;
        for (Leg &each : legs) {
            leg = &each;
            move(f, {target[2 * each.variable], target[2 * each.variable + 1]});
            if (radicand.count() || &each != &legs.back()) flipped = arrive(false);
        }
        for (int m = 0; m < MASTERS; ++m)
            if (__builtin_parityl(flipped & parity[m]))
                for (int i = 0; i < WIDTH; ++i) f[m * WIDTH + i] *= -1;
    }
};

int main() {
    static Solver solver;
    const List<double> targets;
    std::vector<State> results(targets.size() / (2 * solver.variables()));
    const std::clock_t began = std::clock();
    for (std::size_t i = 0; i < results.size(); ++i)
        solver.solve(&targets[2 * solver.variables() * i], results[i]);
    const double header[] = {double(std::clock() - began) / CLOCKS_PER_SEC, solver.evaluations};
    std::fwrite(header, sizeof header, 1, stdout);
    std::fwrite(results.data(), sizeof(State), results.size(), stdout);
}
