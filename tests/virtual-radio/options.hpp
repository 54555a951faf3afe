// The device arguments, which docs/virtual-radio.md explains, and the log that tests read.
#pragma once

#include <SoapySDR/Types.hpp>
#include <fstream>
#include <sstream>
#include <string>

struct Options {
    SoapySDR::Kwargs arguments;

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

// What a stream keeps of the device's state when it starts.
struct Tuning {
    double frequency_hz = 100e6;
    double rate = 1e6;
};
