// An RSP1A under SoapySDRPlay3 0.5.
#pragma once

#include "../device.hpp"

namespace sdrplay {

constexpr int64_t BUFFER = 65536, RING_BUFFERS = 8;
constexpr double WIDTHS_HZ[] = {200e3, 300e3, 600e3, 1536e3, 5e6, 6e6, 7e6, 8e6};

// These rates come from a low IF, which is converted to zero only behind one of the narrow filters.
constexpr double LOW_IF_RATES[] = {62.5e3, 125e3, 250e3, 500e3, 1e6, 2e6};
constexpr double LOW_IF_HZ = 1.62e6, LOW_IF_OVERSAMPLING = 3, WIDEST_CONVERTED_HZ = 1536e3;

// Deactivating does nothing, so the ring goes on filling.
class Receiving : public UntimedReceiveStream {
public:
    explicit Receiving(const Request &request) : UntimedReceiveStream(request, {BUFFER, BUFFER, RING_BUFFERS * BUFFER}) {}

    void stop() override {}
};

class Device : public VirtualRadio {
public:
    explicit Device(const Options &options) : VirtualRadio(options, describe()) { apply_gains(RX); }

    static KwargsList scan(int index) {
        const std::string serial = "2105090A" + std::to_string(10 + index);
        return {{{"serial", serial}, {"label", "SDRplay Dev" + std::to_string(index) + " RSP1A " + serial}}};
    }

    // Automatic control owns the IF stage.
    void setGain(int way, size_t channel, const std::string &name, double reduction) override {
        if (name != "IFGR" || !sides[RX].is_automatic) VirtualRadio::setGain(way, channel, name, std::trunc(reduction));
    }

    void setFrequency(int way, size_t channel, double frequency_hz, const Kwargs &arguments) override {
        VirtualRadio::setFrequency(way, channel, frequency_hz, arguments);
        apply();
    }

    // A rate that is not on offer is ignored. One that is also selects the filter.
    void setSampleRate(int way, size_t channel, double rate) override {
        if (!covers(sides[way].rates, rate)) return;
        set_rate(way, rate);
        setBandwidth(way, channel, 0);
    }

    // It takes the widest filter within the request.
    void setBandwidth(int way, size_t, double width_hz) override {
        const double *above = std::upper_bound(WIDTHS_HZ + 1, std::end(WIDTHS_HZ), width_hz > 0 ? width_hz : sides[way].rate);
        set_filter(way, above[-1]);
        apply();
    }

protected:
    ReceiveStream *make_receive_stream(const Request &request) override { return new Receiving(request); }

    // Both stages are reductions: the first in decibels, and the second in states of the LNA of about 7 dB each.
    double total_gain_db(int way) const override {
        if (way == TX) return 0;
        const Stage &reduction = stage(RX, "IFGR");
        const double reduction_db = sides[RX].is_automatic ? reduction.range_db.minimum() : reduction.gain_db;
        return reduction.range_db.maximum() - reduction_db - 7 * stage(RX, "RFGR").gain_db;
    }

private:
    void apply() {
        const Side &side = sides[RX];
        const bool is_raw = side.bandwidth_hz > WIDEST_CONVERTED_HZ && covers(discrete(LOW_IF_RATES), side.rate);
        Tuning tuning = radio.tuning(RX);
        tuning.rate = is_raw ? side.rate * LOW_IF_OVERSAMPLING : side.rate;
        tuning.frequency_hz = side.frequency_hz - (is_raw ? LOW_IF_HZ : 0);
        tuning.filter_hz = is_raw ? INFINITY : side.bandwidth_hz;
        radio.tune(RX, tuning);
        if (is_raw) radio.log(RX, "unconverted", tuning.rate);
    }

    static Description describe() {
        RangeList rates = discrete({62.5e3, 96e3, 125e3, 192e3, 250e3, 384e3, 500e3, 768e3, 1e6});
        rates.emplace_back(2e6, 10.66e6);
        const Side rx{{{"IFGR", {20, 59}, 50}, {"RFGR", {0, 9}, 0}}, {"RX"}, {{1e3, 2e9}}, rates, discrete(WIDTHS_HZ),
                      "RX", 200e6, 2e6, 200e3, true, true};
        return {"SDRplay", "RSP1A", {0, 1}, {rx, rx}, true, false, {}, {"biasT_ctrl"}};
    }
};

} // namespace sdrplay
