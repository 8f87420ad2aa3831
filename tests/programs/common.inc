// `put` stores its argument; what `guess` and `measure` store is unknown to the checker.
C++ sub put(name x, int v) ${{ x = v; $}}
C++ sub guess(name x) ${{ x = rand(); $}}
C++ sub measure(name x) ${{ x = sqrt(rand()); $}}
C++ sub put_two(name x, name y) ${{ x = rand(); y = rand(); $}}
C++ sub show(int v) ${{ printf("%d\n", v); $}}
C++ sub show_real(real v) ${{ printf("%g\n", v); $}}
