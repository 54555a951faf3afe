// A stand-in for libbladeRF 2022.11: a bladeRF 2.0 micro, with the calls that SoapyBladeRF makes.

#include "bladerf_sync.hpp"
#include "environment.hpp"

namespace {

constexpr bladerf_range RATES{520834, 61440000, 2, 1}, WIDTHS{200000, 56000000, 1, 1};
constexpr bladerf_range FREQUENCIES[] = {{47000000, 6000000000, 2, 1}, {70000000, 6000000000, 2, 1}};

// Each direction has one gain stage, and an overall gain that differs from it by a constant.
struct Gains {
    bladerf_range overall, stage;

    double offset_db() const { return std::round((overall.max - stage.max) * overall.scale); }
};

constexpr const char *STAGES[] = {"dsa", "full"};
constexpr Gains TX_GAINS{{-23750, 66000, 250, 0.001f}, {-89750, 0, 250, 0.001f}};
// The receiver's ranges differ below 1.3 GHz, up to 4 GHz and above.
constexpr Gains RX_GAINS[] = {{{-16, 60, 1, 1}, {1, 77, 1, 1}}, {{-15, 60, 1, 1}, {-4, 71, 1, 1}}, {{-12, 60, 1, 1}, {-10, 62, 1, 1}}};

int way_of(bladerf_channel channel) { return BLADERF_CHANNEL_IS_TX(channel) ? TX : RX; }
bool covers(const bladerf_range &range, double value) { return value >= range.min && value <= range.max; }

template <typename Value, typename Given> int answer(Value *place, Given value) {
    if (place) *place = value;
    return 0;
}

bladerf_devinfo identity(int index) {
    bladerf_devinfo info{BLADERF_BACKEND_LIBUSB, "", 2, uint8_t(3 + index), unsigned(index), "Nuand", "bladeRF 2.0"};
    std::snprintf(info.serial, sizeof info.serial, "%08x5c6d4e21b7a09f3318d2c47e", 0x8e41f7a0 + index);
    return info;
}

} // namespace

struct bladerf {
    explicit bladerf(const bladerf_devinfo &info) : info(info), radio(stand_in_options()) {
        for (int way : {TX, RX}) radio.tune(way, {2.4e9, 30.72e6, 18e6, {}});
        for (bladerf_channel channel = 0; channel < 4; channel++) apply_gain(channel);
    }

    const Gains &gains(bladerf_channel channel) const {
        const double frequency_hz = radio.tuning(RX).frequency_hz;
        return way_of(channel) == TX ? TX_GAINS : RX_GAINS[(frequency_hz > 1.3e9) + (frequency_hz > 4e9)];
    }

    bool is_automatic(bladerf_channel channel) const { return way_of(channel) == RX && modes[channel] != BLADERF_GAIN_MGC; }

    // Automatic control stays at the most gain, where silence leaves it.
    double gain_db(bladerf_channel channel) const { return is_automatic(channel) ? 60 : manual_db[channel]; }

    void apply_gain(bladerf_channel channel) {
        radio.set_gain(way_of(channel), channel >> 1, gain_db(channel) - (way_of(channel) == TX ? TX_GAINS.offset_db() : 0));
    }

    // A gain is clamped to its range, and is ignored under automatic control.
    int set_gain(bladerf_channel channel, const char *name, double wanted_db, double offset_db) {
        if (is_automatic(channel)) return 0;
        const bladerf_range &range = gains(channel).overall;
        manual_db[channel] = std::clamp<double>(wanted_db + offset_db, range.min * range.scale, range.max * range.scale);
        radio.log(way_of(channel), "gain", name, manual_db[channel] - offset_db);
        apply_gain(channel);
        return 0;
    }

    const bladerf_devinfo info;
    Radio radio;
    // These are indexed by the library's channel numbers, in which receive and transmit alternate.
    double manual_db[4] = {60, 56, 60, 56};
    bladerf_gain_mode modes[4] = {};
    bool is_enabled[4] = {};
    uint32_t gpio = 0;
    // When the timestamp counters were zero, on the radio's clock.
    std::atomic<double> epoch_seconds{radio.clock_seconds()};
    std::optional<SyncStream> streams[2];
};

void bladerf_init_devinfo(bladerf_devinfo *info) { *info = {BLADERF_BACKEND_ANY, "ANY", 255, 255, ~0u, "", ""}; }

// Of the fields in a device string, only the instance and the serial number select a board.
int bladerf_get_devinfo_from_str(const char *text, bladerf_devinfo *info) {
    bladerf_init_devinfo(info);
    if (const char *field = std::strstr(text, "instance=")) std::sscanf(field, "instance=%u", &info->instance);
    if (const char *field = std::strstr(text, "serial=")) std::sscanf(field, "serial=%32s", info->serial);
    return 0;
}

// The start of a serial number is enough.
bool bladerf_devinfo_matches(const bladerf_devinfo *board, const bladerf_devinfo *wanted) {
    const std::string serial = wanted->serial;
    return (wanted->instance == ~0u || wanted->instance == board->instance) && (serial == "ANY" || std::string(board->serial).find(serial) == 0);
}

int bladerf_get_device_list(bladerf_devinfo **list) {
    const int count = radios_plugged_in();
    *list = new bladerf_devinfo[count];
    for (int index = 0; index < count; index++) (*list)[index] = identity(index);
    return count > 0 ? count : BLADERF_ERR_NODEV;
}

void bladerf_free_device_list(bladerf_devinfo *list) { delete[] list; }

int bladerf_open_with_devinfo(bladerf **device, bladerf_devinfo *wanted) {
    for (int index = 0; index < radios_plugged_in(); index++)
        if (const bladerf_devinfo info = identity(index); bladerf_devinfo_matches(&info, wanted)) return answer(device, new bladerf(info));
    return BLADERF_ERR_NODEV;
}

void bladerf_close(bladerf *device) { delete device; }

const char *bladerf_backend_str(bladerf_backend) { return "libusb"; }
const char *bladerf_get_board_name(bladerf *) { return "bladerf2"; }
size_t bladerf_get_channel_count(bladerf *, bladerf_direction) { return CHANNELS; }
int bladerf_get_fpga_size(bladerf *, bladerf_fpga_size *size) { return answer(size, BLADERF_FPGA_A4); }
int bladerf_fw_version(bladerf *, struct bladerf_version *version) { return *version = {2, 4, 0, "2.4.0"}, 0; }
int bladerf_fpga_version(bladerf *, struct bladerf_version *version) { return *version = {0, 14, 0, "0.14.0"}, 0; }
int bladerf_get_rfic_temperature(bladerf *, float *celsius) { return answer(celsius, 35); }

int bladerf_get_serial_struct(bladerf *device, bladerf_serial *serial) {
    std::strcpy(serial->serial, device->info.serial);
    return 0;
}

int bladerf_get_frequency_range(bladerf *, bladerf_channel channel, const bladerf_range **range) { return answer(range, &FREQUENCIES[way_of(channel)]); }
int bladerf_get_sample_rate_range(bladerf *, bladerf_channel, const bladerf_range **range) { return answer(range, &RATES); }
int bladerf_get_bandwidth_range(bladerf *, bladerf_channel, const bladerf_range **range) { return answer(range, &WIDTHS); }

int bladerf_get_frequency(bladerf *device, bladerf_channel channel, bladerf_frequency *frequency_hz) {
    return answer(frequency_hz, device->radio.tuning(way_of(channel)).frequency_hz);
}

int bladerf_set_frequency(bladerf *device, bladerf_channel channel, bladerf_frequency frequency_hz) {
    if (!covers(FREQUENCIES[way_of(channel)], frequency_hz)) return BLADERF_ERR_RANGE;
    device->radio.set_frequency(way_of(channel), frequency_hz);
    return 0;
}

int bladerf_get_rational_sample_rate(bladerf *device, bladerf_channel, bladerf_rational_rate *rate) {
    return answer(rate, bladerf_rational_rate{uint64_t(device->radio.tuning(RX).rate), 0, 1});
}

// Both directions run from one clock, in whole hertz.
int bladerf_set_rational_sample_rate(bladerf *device, bladerf_channel channel, bladerf_rational_rate *rate, bladerf_rational_rate *actual) {
    const uint64_t whole = rate->integer + rate->num / rate->den;
    if (!covers(RATES, whole)) return BLADERF_ERR_RANGE;
    for (int way : {TX, RX}) device->radio.set_rate(way, whole);
    return bladerf_get_rational_sample_rate(device, channel, actual);
}

int bladerf_get_bandwidth(bladerf *device, bladerf_channel channel, bladerf_bandwidth *width_hz) {
    return answer(width_hz, device->radio.tuning(way_of(channel)).filter_hz);
}

int bladerf_set_bandwidth(bladerf *device, bladerf_channel channel, bladerf_bandwidth width_hz, bladerf_bandwidth *actual_hz) {
    width_hz = std::clamp<int64_t>(width_hz, WIDTHS.min, WIDTHS.max);
    device->radio.log(way_of(channel), "bandwidth", width_hz);
    device->radio.set_filter(way_of(channel), width_hz);
    return answer(actual_hz, width_hz);
}

int bladerf_get_gain_mode(bladerf *device, bladerf_channel channel, bladerf_gain_mode *mode) { return answer(mode, device->modes[channel]); }

int bladerf_set_gain_mode(bladerf *device, bladerf_channel channel, bladerf_gain_mode mode) {
    if (way_of(channel) == TX) return BLADERF_ERR_UNSUPPORTED;
    if (std::exchange(device->modes[channel], mode) != mode) device->radio.log(RX, "agc", device->is_automatic(channel));
    device->apply_gain(channel);
    return 0;
}

int bladerf_get_gain_range(bladerf *device, bladerf_channel channel, const bladerf_range **range) { return answer(range, &device->gains(channel).overall); }
int bladerf_get_gain(bladerf *device, bladerf_channel channel, bladerf_gain *gain_db) { return answer(gain_db, std::round(device->gain_db(channel))); }
int bladerf_set_gain(bladerf *device, bladerf_channel channel, bladerf_gain gain_db) { return device->set_gain(channel, "overall", gain_db, 0); }

int bladerf_get_gain_stages(bladerf *, bladerf_channel channel, const char **stages, size_t count) {
    if (count > 0) answer(stages, STAGES[way_of(channel)]);
    return 1;
}

int bladerf_get_gain_stage_range(bladerf *device, bladerf_channel channel, const char *stage, const bladerf_range **range) {
    return std::strcmp(stage, STAGES[way_of(channel)]) != 0 ? BLADERF_ERR_INVAL : answer(range, &device->gains(channel).stage);
}

int bladerf_get_gain_stage(bladerf *device, bladerf_channel channel, const char *stage, bladerf_gain *gain_db) {
    if (const int error = bladerf_get_gain_stage_range(device, channel, stage, nullptr)) return error;
    return answer(gain_db, std::round(device->gain_db(channel) - device->gains(channel).offset_db()));
}

int bladerf_set_gain_stage(bladerf *device, bladerf_channel channel, const char *stage, bladerf_gain gain_db) {
    if (const int error = bladerf_get_gain_stage_range(device, channel, stage, nullptr)) return error;
    return device->set_gain(channel, stage, gain_db, device->gains(channel).offset_db());
}

int bladerf_config_gpio_read(bladerf *device, uint32_t *value) { return answer(value, device->gpio); }

// The timestamp counters start again from zero when their bit is set.
int bladerf_config_gpio_write(bladerf *device, uint32_t value) {
    if (value & ~device->gpio & BLADERF_GPIO_TIMESTAMP) device->epoch_seconds = device->radio.clock_seconds();
    return answer(&device->gpio, value);
}

int bladerf_get_timestamp(bladerf *device, bladerf_direction, bladerf_timestamp *ticks) {
    return answer(ticks, (device->radio.clock_seconds() - device->epoch_seconds) * device->radio.tuning(RX).rate);
}

int bladerf_sync_config(bladerf *device, bladerf_channel_layout layout, bladerf_format format, unsigned buffers, unsigned buffer_words,
                        unsigned transfers, unsigned) {
    if (format != BLADERF_FORMAT_SC16_Q11_META) return BLADERF_ERR_UNSUPPORTED;
    if (transfers >= buffers || buffer_words == 0 || buffer_words % 1024 != 0) return BLADERF_ERR_INVAL;
    const int way = layout == BLADERF_TX_X1 || layout == BLADERF_TX_X2 ? TX : RX;
    const size_t width = layout == BLADERF_RX_X2 || layout == BLADERF_TX_X2 ? 2 : 1;
    device->streams[way].emplace(device->radio, device->epoch_seconds, width, buffers, buffer_words);
    return 0;
}

// Disabling a direction's last channel ends its stream, and loses what is queued.
int bladerf_enable_module(bladerf *device, bladerf_channel channel, bool is_on) {
    device->is_enabled[channel] = is_on;
    const bool is_any_on = is_on || device->is_enabled[channel ^ 2];
    if (!is_any_on) device->streams[way_of(channel)].reset();
    if (way_of(channel) == RX) return 0;
    if (!is_any_on) device->radio.transmitter.power_off();
    else if (!device->radio.transmitter.is_powered()) device->radio.transmitter.power_on({size_t(channel >> 1)});
    return 0;
}

int bladerf_sync_rx(bladerf *device, void *samples, unsigned count, bladerf_metadata *metadata, unsigned timeout_ms) {
    if (!device->streams[RX] || !metadata) return BLADERF_ERR_INVAL;
    return device->streams[RX]->receive(static_cast<int16_t *>(samples), count, *metadata, timeout_ms);
}

int bladerf_sync_tx(bladerf *device, const void *samples, unsigned count, bladerf_metadata *metadata, unsigned timeout_ms) {
    if (!device->streams[TX] || !metadata) return BLADERF_ERR_INVAL;
    return device->streams[TX]->transmit(static_cast<const int16_t *>(samples), count, *metadata, timeout_ms);
}

int bladerf_get_loopback_modes(bladerf *, const bladerf_loopback_modes **modes) {
    static constexpr bladerf_loopback_modes NONE{"none", BLADERF_LB_NONE};
    answer(modes, &NONE);
    return 1;
}

bool bladerf_is_loopback_mode_supported(bladerf *, bladerf_loopback mode) { return mode == BLADERF_LB_NONE; }
int bladerf_get_loopback(bladerf *, bladerf_loopback *mode) { return answer(mode, BLADERF_LB_NONE); }
int bladerf_set_loopback(bladerf *, bladerf_loopback mode) { return mode == BLADERF_LB_NONE ? 0 : BLADERF_ERR_UNSUPPORTED; }
int bladerf_get_correction(bladerf *, bladerf_channel, bladerf_correction, bladerf_correction_value *value) { return answer(value, 0); }

// The driver links to these too. They belong to the first bladeRF, or to hardware that the stand-in lacks.
#define UNSUPPORTED(name, ...) \
    int bladerf_##name(__VA_ARGS__) { return BLADERF_ERR_UNSUPPORTED; }
UNSUPPORTED(device_reset, bladerf *)
UNSUPPORTED(erase_stored_fpga, bladerf *)
UNSUPPORTED(expansion_attach, bladerf *, bladerf_xb)
UNSUPPORTED(expansion_get_attached, bladerf *, bladerf_xb *)
UNSUPPORTED(expansion_gpio_dir_masked_write, bladerf *, uint32_t, uint32_t)
UNSUPPORTED(expansion_gpio_dir_read, bladerf *, uint32_t *)
UNSUPPORTED(expansion_gpio_dir_write, bladerf *, uint32_t)
UNSUPPORTED(expansion_gpio_masked_write, bladerf *, uint32_t, uint32_t)
UNSUPPORTED(expansion_gpio_read, bladerf *, uint32_t *)
UNSUPPORTED(expansion_gpio_write, bladerf *, uint32_t)
UNSUPPORTED(flash_firmware, bladerf *, const char *)
UNSUPPORTED(flash_fpga, bladerf *, const char *)
UNSUPPORTED(get_rfic_register, bladerf *, uint16_t, uint8_t *)
UNSUPPORTED(get_rfic_rssi, bladerf *, bladerf_channel, int32_t *, int32_t *)
UNSUPPORTED(jump_to_bootloader, bladerf *)
UNSUPPORTED(lms_read, bladerf *, uint8_t, uint8_t *)
UNSUPPORTED(lms_write, bladerf *, uint8_t, uint8_t)
UNSUPPORTED(load_fpga, bladerf *, const char *)
UNSUPPORTED(set_correction, bladerf *, bladerf_channel, bladerf_correction, bladerf_correction_value)
UNSUPPORTED(set_lpf_mode, bladerf *, bladerf_channel, bladerf_lpf_mode)
UNSUPPORTED(set_rfic_register, bladerf *, uint16_t, uint8_t)
UNSUPPORTED(set_sampling, bladerf *, bladerf_sampling)
UNSUPPORTED(xb200_get_path, bladerf *, bladerf_channel, bladerf_xb200_path *)
UNSUPPORTED(xb200_set_filterbank, bladerf *, bladerf_channel, bladerf_xb200_filter)
UNSUPPORTED(xb200_set_path, bladerf *, bladerf_channel, bladerf_xb200_path)
