// A stand-in's options, which it takes from the environment because the driver above it passes none down.
#pragma once

#include "../virtual-radio/options.hpp"

inline Options stand_in_options() {
    const char *variable = std::getenv("KASKAD_STAND_IN");
    std::istringstream list(variable ? variable : "");
    Options options;
    for (std::string pair; std::getline(list, pair, ',');)
        if (const size_t equals = pair.find('='); equals != pair.npos) options.arguments[pair.substr(0, equals)] = pair.substr(equals + 1);
    return options;
}

inline int radios_plugged_in() { return stand_in_options().number("radios", 1); }
