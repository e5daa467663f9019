// The calls that Python and MATLAB share. They only convert each argument, and the result.
#pragma once

#include "receiver.hpp"

namespace runtime {

struct Call {
    Convention convention;
    Receiver* receiver = nullptr;
    Progress progress = {};
    /// The arguments by name. A struct of tables is `arrays` as a whole.
    Arrays arrays = {};
    Settings values = {};
    Warnings warnings = {};
    /// The user's own, for receiving packets.
    std::shared_ptr<const grantfree::PacketCode> code = nullptr;
};

struct Parameter {
    enum class Kind { value, array, tables };

    std::string name;
    Kind kind = Kind::value;
};

struct Command {
    bool needs_receiver;
    /// In the order of their positions.
    std::vector<Parameter> required;
    std::vector<Parameter> options;
    /// A result whose one field is named "value" stands for that field.
    Record (*work)(Call&);

    Record run(Call& call) const;
};

const Command& command_named(const std::string& name);

/// Checks a number against the range that its name has in every call.
grantfree::SettingValue checked(const std::string& name, const grantfree::SettingValue& value);

} // namespace runtime
