// The analogue side of a radio: its oscillator, mixer, amplifiers and converters, and their imperfections.
#pragma once

#include <random>
#include <vector>

#include "air.hpp"
#include "options.hpp"

// What one direction of a radio has been set to.
struct Tuning {
    double frequency_hz = 100e6;
    double rate = 1e6;
    double filter_hz = INFINITY;
    // A transmitter's gain is relative to its maximum.
    double gain_db[CHANNELS] = {};
};

// A twelve-bit converter in sixteen-bit words.
constexpr float Q11_FULL_SCALE = 2048;

// The converter keeps twelve bits, so a value past full scale wraps.
inline float from_q11(int16_t value) { return (((value + 2048) & 4095) - 2048) / Q11_FULL_SCALE; }

inline int16_t to_q11(float value) { return std::min(std::rint(value * Q11_FULL_SCALE), Q11_FULL_SCALE - 1); }

class FrontEnd {
public:
    explicit FrontEnd(const Options &options)
        : clock_ratio(1 + 1e-6 * options.number("ppm")),
          // These angles give the imbalance both a gain and a phase error, and the offset both an I and a Q part.
          image(std::polar(options.amplitude("image_db"), 0.6f)), dc(std::polar(options.amplitude("dc_dbfs"), 2.2f)) {}

    Band band(const Tuning &tuning) const {
        return {tuning.frequency_hz * clock_ratio, tuning.rate * clock_ratio, tuning.filter_hz};
    }

    // The radio's seconds in a true second.
    const double clock_ratio;

protected:
    void mix(Sample *samples, int64_t count) const {
        if (image == Sample() && dc == Sample()) return;
        for (int64_t n = 0; n < count; n++) samples[n] += image * std::conj(samples[n]) + dc;
    }

private:
    const Sample image, dc;
};

class TransmitFrontEnd : public FrontEnd {
public:
    explicit TransmitFrontEnd(const Options &options) : FrontEnd(options), saturation(options.amplitude("saturate_db")) {}

    // Turns samples into what leaves the antenna, still on their own scale. The first `spoiled` fall in the ramp-up.
    void shape(Sample *samples, int64_t count, int64_t spoiled, float gain) {
        std::uniform_real_distribution<float> garbage(-0.5, 0.5);
        for (int64_t n = 0; n < std::min(spoiled, count); n++) samples[n] = {garbage(random), garbage(random)};
        mix(samples, count);
        const float limit = saturation / gain;
        for (int64_t n = 0; limit > 0 && n < count; n++)
            if (std::norm(samples[n]) > limit * limit) samples[n] *= limit / std::sqrt(std::norm(samples[n]));
    }

private:
    const float saturation;
    std::minstd_rand random;
};

class ReceiveFrontEnd : public FrontEnd {
public:
    explicit ReceiveFrontEnd(const Options &options)
        : FrontEnd(options), counts_gain(!options.text("path_loss_db").empty()), path_loss_db(options.number("path_loss_db")) {
        if (options.text("noise_dbfs") == "off") return;
        std::normal_distribution<float> normal(0, amplitude_of(options.number("noise_dbfs", -60)) / std::sqrt(2));
        noise.resize(NOISE_STARTS + NOISE_RUN);
        for (Sample &sample : noise) sample = {normal(random), normal(random)};
    }

    // Turns what reaches the antenna into what the converter reads.
    void shape(Sample *samples, int64_t count, double gain_db) {
        const float gain = amplitude_of(gain_db - path_loss_db);
        for (int64_t n = 0; counts_gain && n < count; n++) samples[n] *= gain;
        mix(samples, count);
        for (int64_t done = 0; !noise.empty() && done < count; done += NOISE_RUN) {
            const Sample *run = &noise[random() % NOISE_STARTS];
            for (int64_t n = 0; n < std::min(NOISE_RUN, count - done); n++) samples[done + n] += run[n];
        }
        auto *parts = reinterpret_cast<float *>(samples);
        for (int64_t n = 0; n < 2 * count; n++) parts[n] = std::min(std::max(parts[n], -1.0f), 1.0f);
    }

    const bool counts_gain;

private:
    static constexpr int64_t NOISE_STARTS = 1 << 16, NOISE_RUN = 4096;

    const double path_loss_db;
    std::vector<Sample> noise;
    std::minstd_rand random;
};
