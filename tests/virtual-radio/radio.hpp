// The hardware that the virtual radio and the stand-ins have in common, and the log lines of its settings.
#pragma once

#include "receiver.hpp"
#include "transmitter.hpp"

// The directions, numbered as SoapySDR numbers them.
constexpr int TX = 0, RX = 1;

class Radio {
public:
    explicit Radio(const Options &wanted) : options(wanted), transmitter(options), receiver(options) { options.log("opened"); }

    ~Radio() {
        transmitter.power_off();
        options.log("closed");
    }

    template <typename... Words> void log(int way, const Words &...words) const { options.log(way == RX ? "rx" : "tx", words...); }

    const Tuning &tuning(int way) const { return tunings[way]; }

    void tune(int way, const Tuning &wanted) {
        tunings[way] = wanted;
        if (way == RX) receiver.tune(wanted);
        else transmitter.tune(wanted);
    }

    void set_rate(int way, double rate) { set(way, &Tuning::rate, "rate", rate); }
    void set_frequency(int way, double frequency_hz) { set(way, &Tuning::frequency_hz, "frequency", frequency_hz); }
    void set_filter(int way, double width_hz) { set(way, &Tuning::filter_hz, "filter", width_hz); }

    // Takes the sum of a channel's stages, which for a transmitter is relative to its maximum.
    void set_gain(int way, size_t channel, double gain_db) {
        Tuning wanted = tunings[way];
        wanted.gain_db[channel] = gain_db;
        tune(way, wanted);
    }

    // The radio's own clock, in seconds. Sample n of either direction belongs to n / rate on it.
    double clock_seconds() const { return now_seconds() * clock_ratio; }

    const Options options;
    const double clock_ratio = FrontEnd(options).clock_ratio;
    Transmitter transmitter;
    Receiver receiver;

private:
    void set(int way, double Tuning::*setting, const char *name, double value) {
        Tuning wanted = tunings[way];
        wanted.*setting = value;
        tune(way, wanted);
        log(way, name, value);
    }

    Tuning tunings[2];
};
