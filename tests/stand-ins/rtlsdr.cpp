// A stand-in for librtlsdr 0.6: an RTL2832U with an R820T tuner, with the calls that SoapyRTLSDR makes.

#include <rtl-sdr.h>

#include "environment.hpp"
#include "usb_receive.hpp"

namespace {

constexpr double CRYSTAL_HZ = 28.8e6, LOWEST_TUNED_HZ = 24e6, HIGHEST_TUNED_HZ = 1766e6, NARROWEST_FILTER_HZ = 350e3;

// The tuner's gains, in tenths of a decibel.
constexpr int GAINS[] = {0,   9,   14,  27,  37,  77,  87,  125, 144, 157, 166, 197, 207, 229, 254,
                         280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496};
constexpr int MOST_GAIN = GAINS[std::size(GAINS) - 1];

std::string serial_of(int index) { return std::to_string(100000001 + index).substr(1); }

// The driver also opens each dongle to list its tuner. It looks up a serial number only before it opens one for use.
thread_local bool is_for_use = false;

} // namespace

struct rtlsdr_dev {
    explicit rtlsdr_dev(const Options &options) : radio(options) { apply(); }

    bool can_tune() const { return is_direct || (frequency_hz >= LOWEST_TUNED_HZ && frequency_hz <= HIGHEST_TUNED_HZ); }

    int apply() {
        // A correction tells the library how fast the crystal runs, so it divides both tuning and rate.
        const double correction = 1 + 1e-6 * correction_ppm;
        Tuning tuning{frequency_hz / correction, rate / correction, INFINITY, {}};
        // Direct sampling bypasses the tuner, and its input passes only HF.
        if (!is_direct && width_hz > 0) tuning.filter_hz = std::max<double>(width_hz, NARROWEST_FILTER_HZ);
        if (!is_direct) tuning.gain_db[0] = (is_automatic ? MOST_GAIN : gain) / 10.0;
        if (is_direct && frequency_hz > CRYSTAL_HZ) tuning.frequency_hz = std::fmod(frequency_hz, CRYSTAL_HZ);
        radio.tune(RX, tuning);
        return 0;
    }

    int log_setting(const char *key, int value) const {
        radio.options.log("setting", key, value);
        return 0;
    }

    Radio radio;
    uint32_t frequency_hz = 0, width_hz = 0;
    double rate = 2048000;
    int correction_ppm = 0, gain = 0;
    bool is_direct = false, is_automatic = true;
    // The driver resets the buffer before it starts the thread that reads, so a cancellation cannot come too early.
    std::atomic<bool> is_running{false};
};

uint32_t rtlsdr_get_device_count() { return radios_plugged_in(); }
const char *rtlsdr_get_device_name(uint32_t) { return "Generic RTL2832U OEM"; }

int rtlsdr_get_device_usb_strings(uint32_t index, char *manufacturer, char *product, char *serial) {
    if (manufacturer) std::strcpy(manufacturer, "Realtek");
    if (product) std::strcpy(product, "RTL2838UHIDIR");
    if (serial) std::strcpy(serial, serial_of(index).c_str());
    return 0;
}

int rtlsdr_get_index_by_serial(const char *serial) {
    for (int index = 0; index < radios_plugged_in(); index++)
        if ((is_for_use = serial_of(index) == serial)) return index;
    return -3;
}

int rtlsdr_open(rtlsdr_dev_t **device, uint32_t index) {
    if (index >= rtlsdr_get_device_count()) return -1;
    *device = new rtlsdr_dev(std::exchange(is_for_use, false) ? stand_in_options() : Options{});
    return 0;
}

int rtlsdr_close(rtlsdr_dev_t *device) {
    delete device;
    return 0;
}

rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t *) { return RTLSDR_TUNER_R820T; }

int rtlsdr_set_center_freq(rtlsdr_dev_t *device, uint32_t frequency_hz) {
    device->frequency_hz = frequency_hz;
    if (!device->can_tune()) device->frequency_hz = 0;
    else device->radio.log(RX, "frequency", frequency_hz);
    device->apply();
    return device->can_tune() ? 0 : -1;
}

uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t *device) { return device->frequency_hz; }

int rtlsdr_set_direct_sampling(rtlsdr_dev_t *device, int input) {
    device->is_direct = input != 0;
    device->log_setting("direct_samp", input);
    return rtlsdr_set_center_freq(device, device->frequency_hz);
}

// The R820T has a low IF, and so no offset tuning.
int rtlsdr_set_offset_tuning(rtlsdr_dev_t *, int) { return -2; }

int rtlsdr_set_freq_correction(rtlsdr_dev_t *device, int ppm) {
    if (std::exchange(device->correction_ppm, ppm) == ppm) return -2;
    device->radio.log(RX, "correction", ppm);
    return device->apply();
}

int rtlsdr_get_freq_correction(rtlsdr_dev_t *device) { return device->correction_ppm; }

int rtlsdr_set_sample_rate(rtlsdr_dev_t *device, uint32_t rate) {
    if (!(rate > 225000 && rate <= 300000) && !(rate > 900000 && rate <= 3200000)) return -EINVAL;
    // The resampler divides the crystal by a ratio with twenty fractional bits.
    device->rate = CRYSTAL_HZ / std::ldexp(std::floor(std::ldexp(CRYSTAL_HZ, 20) / rate), -20);
    device->radio.log(RX, "rate", rtlsdr_get_sample_rate(device));
    return device->apply();
}

uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t *device) { return device->rate; }

int rtlsdr_set_tuner_bandwidth(rtlsdr_dev_t *device, uint32_t width_hz) {
    device->radio.log(RX, "bandwidth", device->width_hz = width_hz);
    return device->apply();
}

int rtlsdr_get_tuner_gains(rtlsdr_dev_t *, int *gains) {
    if (gains) std::copy(std::begin(GAINS), std::end(GAINS), gains);
    return std::size(GAINS);
}

// The tuner takes the first of its steps that reaches the gain, and leaves automatic control.
int rtlsdr_set_tuner_gain(rtlsdr_dev_t *device, int gain) {
    device->gain = *std::lower_bound(std::begin(GAINS), std::end(GAINS), std::min(gain, MOST_GAIN));
    device->is_automatic = false;
    device->radio.log(RX, "gain TUNER", device->gain / 10.0);
    return device->apply();
}

int rtlsdr_get_tuner_gain(rtlsdr_dev_t *device) { return device->gain; }

// Manual control starts from the lowest gain.
int rtlsdr_set_tuner_gain_mode(rtlsdr_dev_t *device, int is_manual) {
    device->gain = 0;
    device->radio.log(RX, "agc", device->is_automatic = !is_manual);
    return device->apply();
}

int rtlsdr_set_tuner_if_gain(rtlsdr_dev_t *, int, int) { return 0; }
int rtlsdr_set_agc_mode(rtlsdr_dev_t *device, int is_on) { return device->log_setting("digital_agc", is_on); }
int rtlsdr_set_bias_tee(rtlsdr_dev_t *device, int is_on) { return device->log_setting("biastee", is_on); }
int rtlsdr_set_testmode(rtlsdr_dev_t *device, int is_on) { return device->log_setting("testmode", is_on); }

int rtlsdr_reset_buffer(rtlsdr_dev_t *device) {
    device->is_running = true;
    return 0;
}

int rtlsdr_read_async(rtlsdr_dev_t *device, rtlsdr_read_async_cb_t callback, void *context, uint32_t transfers, uint32_t length) {
    if (length == 0 || length % 512 != 0) length = 262144;
    const auto convert = [](float value) { return uint8_t(std::min(std::max(127.4f + 128 * value + 0.5f, 0.0f), 255.0f)); };
    usb_receive(device->radio, length / 2, transfers > 0 ? transfers : 15, device->is_running, convert,
                [&](std::vector<uint8_t> &bytes) { callback(bytes.data(), length, context); });
    return 0;
}

int rtlsdr_cancel_async(rtlsdr_dev_t *device) { return device->is_running.exchange(false) ? 0 : -2; }
