//! The two parts of SoapySDR's C interface that the `soapysdr` crate does not offer: a log handler of
//! our own, and the list of a driver's settings.

#![allow(unsafe_code, reason = "the C boundary")]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::Once;

use soapysdr::{Args, Range};

use super::description::Setting;

const LOG_WARNING: c_int = 4;
const TYPE_BOOL: c_int = 0;

/// `SoapySDRArgInfo` of `SoapySDR/Types.h`.
#[repr(C)]
struct ArgInfo {
    key: *const c_char,
    value: *const c_char,
    name: *const c_char,
    description: *const c_char,
    units: *const c_char,
    kind: c_int,
    range: Range,
    option_count: usize,
    options: *const *const c_char,
    option_names: *const *const c_char,
}

// The `soapysdr` crate links the library.
unsafe extern "C" {
    fn SoapySDR_registerLogHandler(handler: extern "C" fn(c_int, *const c_char));
    fn SoapySDRDevice_make(arguments: *const c_void) -> *mut c_void;
    fn SoapySDRDevice_unmake(device: *mut c_void) -> c_int;
    fn SoapySDRDevice_getSettingInfo(device: *const c_void, length: *mut usize) -> *mut ArgInfo;
    fn SoapySDRArgInfoList_clear(list: *mut ArgInfo, length: usize);
}

/// # Safety
/// `pointer` is null or a C string.
unsafe fn text(pointer: *const c_char) -> String {
    if pointer.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().trim().to_owned()
}

/// Sends SoapySDR's log through `tracing`. Drivers chatter, so all below a warning needs `-v`.
pub(super) fn route_log() {
    extern "C" fn log(level: c_int, message: *const c_char) {
        // SAFETY: the library passes a C string that lives through the call.
        let message = unsafe { text(message) };
        if level <= LOG_WARNING {
            tracing::warn!("SoapySDR: {message}");
        } else {
            tracing::debug!("SoapySDR: {message}");
        }
    }
    static ONCE: Once = Once::new();
    // SAFETY: the handler has the declared signature, lives for ever, and may run on any thread.
    ONCE.call_once(|| unsafe { SoapySDR_registerLogHandler(log) });
}

/// The settings that a driver lists. The crate hides its handle, so this opens the device for itself:
/// call it while the device is closed.
pub(super) fn settings(arguments: &Args) -> Vec<Setting> {
    // SAFETY: the device and the list are checked for null, read within the lengths that the library
    // gave, copied, and then each released once.
    unsafe {
        let device = SoapySDRDevice_make(arguments.as_raw_const().cast());
        if device.is_null() {
            return Vec::new();
        }
        let (mut length, mut settings) = (0, Vec::new());
        let list = SoapySDRDevice_getSettingInfo(device, &mut length);
        if !list.is_null() {
            for info in std::slice::from_raw_parts(list, length) {
                let options = if info.kind == TYPE_BOOL {
                    vec!["true".to_owned(), "false".to_owned()]
                } else {
                    (0..info.option_count).map(|index| text(*info.options.add(index))).collect()
                };
                settings.push(Setting { key: text(info.key), description: text(info.description), options });
            }
            SoapySDRArgInfoList_clear(list, length);
        }
        SoapySDRDevice_unmake(device);
        settings
    }
}
