#pragma once

#include <napi.h>

#include <cstdint>
#include <initializer_list>
#include <utility>

namespace throttr {

// Makes a plain object with these properties.
inline Napi::Object numbers(Napi::Env env,
                            std::initializer_list<std::pair<const char*, uint64_t>> properties) {
  Napi::Object object = Napi::Object::New(env);
  for (const auto& [name, value] : properties) object.Set(name, static_cast<double>(value));
  return object;
}

void export_table(Napi::Env env, Napi::Object exports);
void export_streams(Napi::Env env, Napi::Object exports);

}  // namespace throttr
