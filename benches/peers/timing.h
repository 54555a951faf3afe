// What the peer drivers share. Each prints `case<TAB>value<TAB>unit` for each second of process CPU time.
#pragma once
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <random>

inline std::mt19937 dice(1);

// Repeats `pass` for at least `least` seconds, and prints `amount` times the passes in a second.
template <class Pass> void time_case(const char *name, double amount, const char *unit, Pass pass, double least = 1) {
    const std::clock_t start = std::clock();
    double passes = 0, seconds = 0;
    for (; seconds < least; seconds = double(std::clock() - start) / CLOCKS_PER_SEC, passes++) pass();
    std::printf("%s\t%.4f\t%s\n", name, amount * passes / seconds, unit);
}

// A peer that gives wrong answers has no speed.
inline void require(bool is_right, const char *name) {
    if (is_right) return;
    std::fprintf(stderr, "%s gave wrong results\n", name);
    std::exit(1);
}
