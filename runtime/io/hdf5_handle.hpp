// The HDF5 library's objects, which are closed with their owners, and its errors.
#pragma once

#include "mat5.hpp"

#include <hdf5.h>

namespace runtime::io {

/// All that the library says of its last failure. Any further call to it clears this.
inline std::string hdf5_error() {
    std::string text;
    H5Ewalk2(
        H5E_DEFAULT, H5E_WALK_UPWARD,
        [](unsigned, const H5E_error2_t* error, void* all) {
            static_cast<std::string*>(all)
                ->append(error->desc != nullptr ? error->desc : "")
                .append("; ");
            return herr_t{0};
        },
        &text);
    return text;
}

[[noreturn]] inline void fail_in_hdf5(const std::string& error = hdf5_error()) {
    // The first reason is the cause, and the others only follow from it.
    const std::string cause = error.substr(0, error.find("; "));
    const auto names = [&](const char* part) { return cause.find(part) != std::string::npos; };
    // Later releases of HDF5 have changed only these parts. Any other with a bad version is
    // damaged.
    if (names("version") && (names("superblock") || names("datatype") || names("layout"))) {
        fail("it is in a newer format than this program's HDF5 ", H5_VERS_MAJOR, ".", H5_VERS_MINOR,
             " knows; save it with libver='earliest' and complex values as a pair of fields, or "
             "build with a newer HDF5. If its writer was no newer, the file is corrupt");
    }
    fail_damaged(names("object header") ? "a variable's header is corrupt" : "it cannot be read");
}

class Handle {
public:
    explicit Handle(hid_t id) : id_(id) {
        if (id < 0) {
            fail_in_hdf5();
        }
    }
    Handle(const Handle&) = delete;
    Handle& operator=(const Handle&) = delete;
    ~Handle() { H5Idec_ref(id_); }

    operator hid_t() const { return id_; }

private:
    hid_t id_;
};

} // namespace runtime::io
