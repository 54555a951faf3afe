// A stand-in for libhackrf 2022.09: a HackRF One, with the calls that SoapyHackRF makes.

#include <libhackrf/hackrf.h>
#include <set>

#include "../virtual-radio/hackrf_board.hpp"
#include "environment.hpp"
#include "usb_receive.hpp"

using namespace hackrf_board;

namespace {

constexpr int IDLE = -1;
constexpr int AMP_DB = 14, MOST_TX_VGA_DB = 47, MOST_LNA_DB = 40, MOST_RX_VGA_DB = 62;

// The boards that this process has open, which USB does not let it open again.
std::set<int> claimed;

read_partid_serialno_t identity(int index) { return {{0xa000cb3c, 0x00574f5e}, {0, 0, 0x57b068dc, 0x24a1c35fu + index}}; }

} // namespace

struct hackrf_device {
    hackrf_device(int index, const Options &options) : index(index), radio(options) { claimed.insert(index); }

    ~hackrf_device() {
        stop();
        claimed.erase(index);
    }

    // Both directions share one set of registers, so a setting is logged once the direction is known.
    int apply() {
        if (way == IDLE) return HACKRF_SUCCESS;
        Tuning wanted = tuning;
        wanted.gain_db[0] = amp_db + (way == RX ? lna_db + rx_vga_db : tx_vga_db - MOST_TX_VGA_DB - AMP_DB);
        radio.tune(way, wanted);
        report("rate", tuning.rate);
        report("frequency", tuning.frequency_hz);
        report("bandwidth", tuning.filter_hz);
        report("filter", tuning.filter_hz);
        if (way == RX) report("gain LNA", lna_db);
        report("gain VGA", way == RX ? rx_vga_db : tx_vga_db);
        report("gain AMP", amp_db);
        return HACKRF_SUCCESS;
    }

    int set_gain(int &stage_db, uint32_t gain_db, uint32_t most_db, uint32_t step_db) {
        if (gain_db > most_db) return HACKRF_ERROR_INVALID_PARAM;
        stage_db = gain_db / step_db * step_db;
        return apply();
    }

    int start(int direction, hackrf_sample_block_cb_fn function, void *argument) {
        if (way != IDLE) return HACKRF_ERROR_BUSY;
        way = direction;
        callback = function;
        context = argument;
        reported.clear();
        apply();
        is_streaming = true;
        if (way == TX) {
            radio.transmitter.power_on({0});
            radio.transmitter.stumble();
            // The library asks for its first transfers before it returns, when the driver has nothing but zeros.
            was_dry = true;
            for (int n = 0; n < IN_FLIGHT && is_streaming; n++) is_streaming = refill();
        }
        thread = std::thread(way == TX ? &hackrf_device::transmit : &hackrf_device::receive, this);
        return HACKRF_SUCCESS;
    }

    int stop() {
        is_stopping = true;
        is_streaming = false;
        if (thread.joinable()) thread.join();
        is_stopping = false;
        radio.transmitter.power_off();
        // The firmware switches the amplifier off with the stream.
        if (way != IDLE) amp_db = 0;
        way = IDLE;
        return HACKRF_SUCCESS;
    }

    const int index;
    Radio radio;
    Tuning tuning{900e6, 10e6, 7e6, {}};
    int amp_db = 0, lna_db = 16, rx_vga_db = 16, tx_vga_db = 0;
    std::atomic<bool> is_streaming{false};

private:
    void report(const std::string &name, double value) {
        if (reported.count(name) == 0 || reported[name] != value) radio.log(way, name, reported[name] = value);
    }

    bool call_driver(std::vector<uint8_t> &bytes) {
        hackrf_transfer transfer{this, bytes.data(), int(bytes.size()), int(bytes.size()), context, context};
        return callback(&transfer) == 0;
    }

    void receive() {
        const auto convert = [](float value) { return uint8_t(int(std::min(std::rint(value * 128), 127.0f))); };
        usb_receive(radio, TRANSFER, IN_FLIGHT, is_streaming, convert, [&](std::vector<uint8_t> &bytes) {
            if (!call_driver(bytes)) is_streaming = false;
        });
    }

    // Queues one transfer. One that is all zeros is taken to mean that the driver's ring was empty.
    bool refill() {
        if (!call_driver(outgoing)) return false;
        Transmitter &transmitter = radio.transmitter;
        const bool is_dry = std::all_of(outgoing.begin(), outgoing.end(), [](uint8_t byte) { return byte == 0; });
        std::transform(outgoing.begin(), outgoing.end(), reinterpret_cast<float *>(transmitter.take(0, TRANSFER)),
                       [](uint8_t byte) { return int8_t(byte) / 128.0f; });
        if (is_dry || was_dry) transmitter.ramp_up(!is_dry);
        transmitter.send(TRANSFER);
        if (is_dry) transmitter.end_burst(false);
        was_dry = is_dry;
        return true;
    }

    // Refills each transfer as it completes.
    void transmit() {
        const Transmitter &transmitter = radio.transmitter;
        constexpr int64_t REST = (IN_FLIGHT - 1) * TRANSFER;
        for (double refills = radio.options.number("unplug_after", INFINITY) / TRANSFER; is_streaming;) {
            if (!transmitter.wait_until(REST, 0.002)) continue;
            if (refills-- <= 0 || !refill()) return void(is_streaming = false);
            // After a hold-up the thread catches up gently, so that the program can keep the driver's ring filled.
            if (transmitter.seconds_until(REST) < 0) sleep_seconds(transmitter.seconds_of(TRANSFER / 3));
        }
        // A thread that is still behind owes the air the transfers that were due before the stop.
        while (is_stopping && transmitter.seconds_until(REST) < 0 && refill()) {}
    }

    int way = IDLE;
    hackrf_sample_block_cb_fn callback = nullptr;
    void *context = nullptr;
    std::thread thread;
    std::atomic<bool> is_stopping{false};
    std::map<std::string, double> reported;
    std::vector<uint8_t> outgoing = std::vector<uint8_t>(2 * TRANSFER);
    bool was_dry = true;
};

static int open_board(int index, const Options &options, hackrf_device **device) {
    if (claimed.count(index)) return HACKRF_ERROR_LIBUSB;
    *device = new hackrf_device(index, options);
    return HACKRF_SUCCESS;
}

int hackrf_init() { return HACKRF_SUCCESS; }
int hackrf_exit() { return HACKRF_SUCCESS; }

hackrf_device_list_t *hackrf_device_list() {
    auto *list = new hackrf_device_list_t{};
    list->devicecount = radios_plugged_in();
    return list;
}

void hackrf_device_list_free(hackrf_device_list_t *list) { delete list; }

// The driver opens each board to list it, which touches neither the air nor the log.
int hackrf_device_list_open(hackrf_device_list_t *, int index, hackrf_device **device) { return open_board(index, {}, device); }

int hackrf_open_by_serial(const char *const wanted, hackrf_device **device) {
    for (int index = 0; index < radios_plugged_in(); index++) {
        char serial[33];
        std::snprintf(serial, sizeof serial, "%024x%08x", identity(index).serial_no[2], identity(index).serial_no[3]);
        const size_t length = std::strlen(wanted);
        if (length <= 32 && std::strcmp(serial + 32 - length, wanted) == 0) return open_board(index, stand_in_options(), device);
    }
    return HACKRF_ERROR_NOT_FOUND;
}

int hackrf_close(hackrf_device *device) {
    delete device;
    return HACKRF_SUCCESS;
}

int hackrf_board_id_read(hackrf_device *, uint8_t *value) {
    *value = 2;
    return HACKRF_SUCCESS;
}

const char *hackrf_board_id_name(hackrf_board_id) { return "HackRF One"; }

int hackrf_board_partid_serialno_read(hackrf_device *device, read_partid_serialno_t *numbers) {
    *numbers = identity(device->index);
    return HACKRF_SUCCESS;
}

int hackrf_version_string_read(hackrf_device *, char *version, uint8_t length) {
    std::snprintf(version, length, "2022.09.1");
    return HACKRF_SUCCESS;
}

// This status of the clock generator means that it runs from the board's own crystal.
int hackrf_si5351c_read(hackrf_device *, uint16_t, uint16_t *value) {
    *value = 0x51;
    return HACKRF_SUCCESS;
}

const char *hackrf_error_name(hackrf_error error) { return error == HACKRF_ERROR_INVALID_PARAM ? "invalid parameter" : "other error"; }

uint32_t hackrf_compute_baseband_filter_bw(const uint32_t width_hz) { return filter_within(width_hz); }
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(const uint32_t width_hz) { return filter_within(width_hz - 1.0); }

int hackrf_set_baseband_filter_bandwidth(hackrf_device *device, const uint32_t width_hz) {
    device->tuning.filter_hz = filter_covering(width_hz);
    return device->apply();
}

int hackrf_set_sample_rate(hackrf_device *device, const double rate) {
    if (rate < 1) return HACKRF_ERROR_INVALID_PARAM;
    device->tuning.rate = rate;
    return hackrf_set_baseband_filter_bandwidth(device, filter_for_rate(rate));
}

int hackrf_set_freq(hackrf_device *device, const uint64_t frequency_hz) {
    device->tuning.frequency_hz = frequency_hz;
    return device->apply();
}

int hackrf_set_amp_enable(hackrf_device *device, const uint8_t is_on) { return device->set_gain(device->amp_db, is_on * AMP_DB, AMP_DB, 1); }
int hackrf_set_lna_gain(hackrf_device *device, uint32_t gain_db) { return device->set_gain(device->lna_db, gain_db, MOST_LNA_DB, 8); }
int hackrf_set_vga_gain(hackrf_device *device, uint32_t gain_db) { return device->set_gain(device->rx_vga_db, gain_db, MOST_RX_VGA_DB, 2); }
int hackrf_set_txvga_gain(hackrf_device *device, uint32_t gain_db) { return device->set_gain(device->tx_vga_db, gain_db, MOST_TX_VGA_DB, 1); }

int hackrf_set_antenna_enable(hackrf_device *device, const uint8_t is_on) {
    device->radio.options.log("setting bias_tx", is_on ? "true" : "false");
    return HACKRF_SUCCESS;
}

int hackrf_start_rx(hackrf_device *device, hackrf_sample_block_cb_fn callback, void *context) { return device->start(RX, callback, context); }
int hackrf_start_tx(hackrf_device *device, hackrf_sample_block_cb_fn callback, void *context) { return device->start(TX, callback, context); }
int hackrf_stop_rx(hackrf_device *device) { return device->stop(); }
int hackrf_stop_tx(hackrf_device *device) { return device->stop(); }
int hackrf_is_streaming(hackrf_device *device) { return device->is_streaming ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED; }
