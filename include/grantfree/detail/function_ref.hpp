// A callback that, unlike std::function, never allocates. What it refers to must outlive it.
#pragma once

#include <utility>

namespace grantfree::detail {

template <class Signature>
class FunctionRef;

template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
public:
    FunctionRef() = default;

    template <class Function>
    FunctionRef(const Function& function)
        : function_(&function), call_([](const void* held, Arguments... arguments) -> Result {
              return (*static_cast<const Function*>(held))(std::forward<Arguments>(arguments)...);
          }) {}

    explicit operator bool() const { return call_ != nullptr; }

    Result operator()(Arguments... arguments) const {
        return call_(function_, std::forward<Arguments>(arguments)...);
    }

private:
    const void* function_ = nullptr;
    Result (*call_)(const void*, Arguments...) = nullptr;
};

} // namespace grantfree::detail
