#include "ucenv.h"

extern "C" void put(OutputDF &x, int v) { x = v; }
