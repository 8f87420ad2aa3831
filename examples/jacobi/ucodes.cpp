#include <algorithm>
#include <cmath>
#include <cstdio>

#include "ucenv.h"

const int CELLS = 64;

extern "C" {

void c_set_int(OutputDF &out, int value) { out = value; }

void c_start(OutputDF &block, OutputDF &change, int number) {
    block.create<double>(CELLS, 1.0 * number);
    change = 1.0;
}

void c_relax(OutputDF &block, OutputDF &change, const InputDF &left, const InputDF &old, const InputDF &right) {
    const double *u = old.getData<double>();
    double *next = block.create<double>(CELLS);
    double most = 0;
    for (int i = 0; i < CELLS; i++) {
        double before = i == 0 ? left.getData<double>()[CELLS - 1] : u[i - 1];
        double after = i == CELLS - 1 ? right.getData<double>()[0] : u[i + 1];
        next[i] = (before + u[i] + after) / 3;
        most = std::max(most, std::fabs(next[i] - u[i]));
    }
    change = most;
}

void c_larger(OutputDF &out, double a, double b) { out = a > b ? a : b; }

void c_report(int number, const InputDF &block) { printf("block %d starts at %g\n", number, block.getData<double>()[0]); }

}
