#include <cstdio>

extern "C" void show(int v) { printf("%d\n", v); }
