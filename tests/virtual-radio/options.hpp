// The options, which docs/virtual-radio.md explains, and the log that tests read.
#pragma once

#include <cmath>
#include <fstream>
#include <map>
#include <sstream>
#include <string>

inline double amplitude_of(double level_db) { return std::pow(10, level_db / 20); }

struct Options {
    std::map<std::string, std::string> arguments;

    std::string text(const std::string &key, const std::string &otherwise = "") const {
        const auto found = arguments.find(key);
        return found == arguments.end() ? otherwise : found->second;
    }

    double number(const std::string &key, double otherwise = 0) const {
        const std::string value = text(key);
        if (value.empty()) return otherwise;
        char *end = nullptr;
        const double parsed = std::strtod(value.c_str(), &end);
        if (*end != 0) throw std::runtime_error(key + "=" + value + " is not a number");
        return parsed;
    }

    bool flag(const std::string &key) const { return number(key) != 0; }

    // The amplitude ratio of an option in decibels, or zero without it.
    float amplitude(const std::string &key) const { return amplitude_of(number(key, -INFINITY)); }

    // Appends the words to the log as one line.
    template <typename... Words> void log(const Words &...words) const {
        if (text("log").empty()) return;
        std::ostringstream line;
        line.precision(12);
        ((line << words << ' '), ...);
        std::string whole = line.str();
        whole.back() = '\n';
        std::ofstream(text("log"), std::ios::app) << whole;
    }
};
