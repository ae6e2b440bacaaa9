#pragma once

#include <napi.h>

#include <cstdint>
#include <span>

// These functions check the arguments from JavaScript. Each throws an error for a wrong type or range.
namespace throttr {

template <typename Element>
std::span<Element> typed_array(const Napi::Value& value, napi_typedarray_type expected) {
  napi_typedarray_type type{};
  size_t length = 0;
  void* data = nullptr;
  if (napi_get_typedarray_info(value.Env(), value, &type, &length, &data, nullptr, nullptr) != napi_ok ||
      type != expected) {
    throw Napi::TypeError::New(value.Env(), "An argument is not the kind of typed array that was expected.");
  }
  return {static_cast<Element*>(data), data == nullptr ? 0 : length};
}

inline std::span<uint8_t> bytes_of(const Napi::Value& value) {
  return typed_array<uint8_t>(value, napi_uint8_array);
}

// Reads an Int32Array as unsigned, so that a negative offset fails the same check as a large one.
inline std::span<uint32_t> words_of(const Napi::Value& value) {
  return typed_array<uint32_t>(value, napi_int32_array);
}

inline uint64_t whole_number(const Napi::Value& value, uint64_t max) {
  double number = -1;
  if (napi_get_value_double(value.Env(), value, &number) != napi_ok || !(number >= 0) ||
      number > static_cast<double>(max) || static_cast<double>(static_cast<uint64_t>(number)) != number) {
    throw Napi::RangeError::New(value.Env(),
                                "An argument is not a whole number in the range that was expected.");
  }
  return static_cast<uint64_t>(number);
}

}  // namespace throttr
