// The path from a lane to a receiver: the band that both pass, moved to the receiver's tuning and rate.
//
// That band is mixed down to zero, resampled by a polyphase low-pass filter, and mixed to where the receiver sees it.
#pragma once

#include <vector>

#include "air.hpp"

// An oscillator whose phase follows from the sample's index, so that pieces join up.
class Mixer {
public:
    explicit Mixer(long double turns_per_sample = 0) : turns_per_sample(turns_per_sample) {
        for (int n = 0; n < SPAN; n++) steps[n] = Sample(phasor(n));
    }

    void mix(int64_t first, int64_t count, Sample *samples) const {
        if (turns_per_sample == 0) return;
        const std::complex<double> stride = phasor(SPAN);
        std::complex<double> base = phasor(first);
        for (; count > 0; count -= SPAN, samples += SPAN, base *= stride)
            for (int64_t n = 0; n < std::min<int64_t>(count, SPAN); n++) samples[n] *= steps[n] * Sample(base);
    }

private:
    static constexpr int SPAN = 256;

    std::complex<double> phasor(int64_t index) const {
        return std::polar(1.0, 2 * M_PI * double(std::fmod(index * turns_per_sample, 1.0L)));
    }

    long double turns_per_sample;
    Sample steps[SPAN];
};

class Path {
public:
    // The filter's length, in samples of the slower end.
    static constexpr int LENGTH = 32;

    Path(Band from, Band to) : from(from), to(to), step(from.rate / (long double)to.rate) {
        const double slower = std::min(from.rate, to.rate), shift_hz = from.frequency_hz - to.frequency_hz;
        // An analogue filter is flat over its stated width, and falls outside it.
        const auto edge_hz = [&](Band band) { return std::min(band.rate, band.filter_hz + TRANSITION * slower) / 2; };
        const double low_hz = std::max(-edge_hz(from), -edge_hz(to) - shift_hz);
        const double high_hz = std::min(edge_hz(from), edge_hz(to) - shift_hz);
        is_open = high_hz > low_hz;
        is_direct = from.rate == to.rate && high_hz - low_hz == from.rate;
        if (!is_open || is_direct) return;
        const long double centre_hz = (low_hz + high_hz) / 2;
        down = Mixer(-centre_hz / from.rate);
        up = Mixer((centre_hz + shift_hz) / to.rate);
        design((high_hz - low_hz) / from.rate, from.rate / slower);
    }

    // Adds the receiver's samples from index `first` on to `heard`. `read(first, count, samples)` fetches the lane's,
    // or returns false if they are all zero.
    template <typename Read> void carry(int64_t first, int64_t count, Sample *heard, Read read) {
        const int64_t most = std::clamp<int64_t>(PIECE / step, LENGTH, PIECE);
        for (int64_t done = 0; is_open && done < count; done += most) {
            output.resize(std::min(most, count - done));
            if (!(is_direct ? read(first + done, output.size(), output.data()) : resample(first + done, read))) continue;
            for (size_t n = 0; n < output.size(); n++) heard[done + n] += output[n];
        }
    }

    const Band from, to;

private:
    // A Kaiser window of this shape gives 62 dB, over a transition of this share of the slower rate.
    static constexpr double KAISER_BETA = 5.9, TRANSITION = 0.12;
    // Taking the nearest of this many phases to a sample of the slower end errs by -62 dB at the band's edge.
    static constexpr int PHASES = 1024;
    static constexpr int64_t PIECE = 8192;

    // Four complex samples, at any alignment.
    typedef float Four __attribute__((vector_size(32), aligned(4), may_alias));

    static double bessel_i0(double x) {
        double sum = 1, term = 1;
        for (int k = 1; k < 16; k++) sum += term *= x * x / (4 * k * k);
        return sum;
    }

    // Each coefficient is stored twice, for I and for Q.
    void design(double width, double decimation) {
        taps = 8 * int64_t(std::ceil(LENGTH * decimation / 8));
        phases = std::ceil(PHASES / decimation);
        table.reserve(2 * taps * phases);
        for (int64_t phase = 0; phase < phases; phase++)
            for (int64_t tap = 0; tap < taps; tap++) {
                const double distance = tap - (taps / 2 - 1) - double(phase) / phases, x = 2 * distance / taps;
                const double sinc = distance == 0 ? width : std::sin(M_PI * width * distance) / (M_PI * distance);
                table.insert(table.end(), 2, sinc * bessel_i0(KAISER_BETA * std::sqrt(1 - x * x)) / bessel_i0(KAISER_BETA));
            }
    }

    template <typename Read> bool resample(int64_t first, Read read) {
        const long double position = first * step + 0.5L / phases;
        const int64_t whole = position, first_input = whole - (taps / 2 - 1);
        input.resize(size_t(output.size() * step) + taps + 2);
        if (!read(first_input, input.size(), input.data())) return false;
        down.mix(first_input, input.size(), input.data());
        // The position has 32 fractional bits.
        uint64_t place = std::ldexp(position - whole, 32);
        const uint64_t stride = std::llround(std::ldexp(step, 32));
        for (Sample &sample : output) {
            const Four *samples = reinterpret_cast<const Four *>(&input[place >> 32]);
            const Four *weights = reinterpret_cast<const Four *>(&table[(uint32_t(place) * phases >> 32) * 2 * taps]);
            Four even{}, odd{};
            for (int64_t n = 0; n < taps / 4; n += 2) {
                even += samples[n] * weights[n];
                odd += samples[n + 1] * weights[n + 1];
            }
            const Four sum = even + odd;
            sample = {sum[0] + sum[4] + (sum[2] + sum[6]), sum[1] + sum[5] + (sum[3] + sum[7])};
            place += stride;
        }
        up.mix(first, output.size(), output.data());
        return true;
    }

    const long double step;
    bool is_open, is_direct;
    Mixer down, up;
    int64_t taps = 0, phases = 0;
    std::vector<float> table;
    std::vector<Sample> input, output;
};
