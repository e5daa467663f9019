#include "pieces.hpp"

#include <memory>

namespace runtime {

bool is_read_in_pieces(const Names& names, const std::string& name, const Shape& shape) {
    return names.count(name) > 0 && count_values(shape, streamed_value_limit) >= 1U << 20U;
}

Array loaded(Array array) {
    if (array.open) {
        array.values.resize(count_values(array.shape));
        COrderWalk walk(array.shape);
        std::uint64_t next = 0;
        for_each_piece(array.open(), array.values.size(), [&](const auto& piece) {
            for (const std::complex<double>& value : piece) {
                array.values[array.is_c_order ? walk.next() : next++] = value;
            }
            return true;
        });
        array.open = nullptr;
    }
    return array;
}

Source source_of(Arrays arrays, Convention convention) {
    return [arrays = std::move(arrays), convention](const Names& wanted, const Names& in_pieces) {
        Contents contents{convention, {}, {}, {}, false, false};
        for (const auto& [name, array] : arrays) {
            contents.names.insert(name);
            contents.shapes[name] = array.shape;
            if (wanted.count(name) > 0) {
                contents.arrays[name] = in_pieces.count(name) > 0 ? array : loaded(array);
            }
        }
        return contents;
    };
}

ValueStream stream_of(Array array, bool c_order) {
    if (array.open && array.is_c_order == c_order) {
        return array.open();
    }
    const auto whole = std::make_shared<const Array>(loaded(std::move(array)));
    return [whole, c_order, walk = COrderWalk(whole->shape),
            next = std::uint64_t{0}](std::complex<double>* out, std::size_t count) mutable {
        std::generate_n(out, count, [&] { return whole->values[c_order ? walk.next() : next++]; });
    };
}

} // namespace runtime
