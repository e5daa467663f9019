// An object of the HDF5 library, which is closed with its owner.
#pragma once

#include "mat5.hpp"

#include <hdf5.h>

namespace runtime::io {

class Handle {
public:
    explicit Handle(hid_t id) : id_(id) {
        if (id < 0) {
            fail_damaged();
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
