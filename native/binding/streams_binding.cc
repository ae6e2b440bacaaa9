#include <uv.h>

#include <array>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <system_error>
#include <utility>

#include "binding/arguments.h"
#include "binding/exports.h"
#include "streams/loop.h"

namespace throttr {

namespace {

// A Loop joined to Node's event loop. It owns itself from `start` until libuv lets go of the handle, which
// may be before or after the JavaScript object is collected.
//
// Callbacks from libuv use the C API, whose calls fail quietly in a worker that is being terminated.
class Watcher {
 public:
  static std::shared_ptr<Watcher> start(const Napi::Function& on_ready, uint32_t threads) {
    const Napi::Env env = on_ready.Env();
    auto watcher = std::make_shared<Watcher>();
    watcher->loop_ = std::make_unique<Loop>(threads);
    watcher->env_ = env;
    watcher->on_ready_ = Napi::Persistent(on_ready);
    watcher->context_.emplace(env, "ThrottrStreams");
    uv_loop_t* node_loop = nullptr;
    if (napi_get_uv_event_loop(env, &node_loop) != napi_ok) fail(EINVAL);
    const int status = uv_poll_init(node_loop, &watcher->poll_, watcher->loop_->descriptor());
    if (status != 0) fail(-status);
    watcher->poll_.data = watcher.get();
    watcher->self_ = watcher;
    // The hook is asynchronous, so that a worker does not unload this code before `on_closed` has run.
    napi_add_async_cleanup_hook(env, on_teardown, watcher.get(), &watcher->hook_);
    uv_poll_start(&watcher->poll_, UV_READABLE, on_readable);
    watcher->hold_process_if_in_use();
    return watcher;
  }

  // The loop is null once the watcher is closed.
  Loop* loop() const { return loop_.get(); }

  void hold_process_if_in_use() { loop_->in_use() ? uv_ref(handle()) : uv_unref(handle()); }

  void close() {
    if (!loop_) return;
    uv_close(handle(), on_closed);
    loop_.reset();
  }

 private:
  uv_handle_t* handle() { return reinterpret_cast<uv_handle_t*>(&poll_); }

  static void on_readable(uv_poll_t* poll, int /*status*/, int /*events*/) {
    const auto& watcher = *static_cast<Watcher*>(poll->data);
    napi_env env = watcher.env_;
    napi_handle_scope scope = nullptr;
    if (napi_open_handle_scope(env, &scope) != napi_ok) return;
    napi_value callback = nullptr;
    napi_value error = nullptr;
    bool thrown = false;
    if (napi_get_reference_value(env, watcher.on_ready_, &callback) == napi_ok &&
        napi_make_callback(env, *watcher.context_, callback, callback, 0, nullptr, nullptr) != napi_ok &&
        napi_is_exception_pending(env, &thrown) == napi_ok && thrown &&
        napi_get_and_clear_last_exception(env, &error) == napi_ok) {
      napi_fatal_exception(env, error);
    }
    napi_close_handle_scope(env, scope);
  }

  static void on_teardown(napi_async_cleanup_hook_handle /*hook*/, void* watcher) {
    static_cast<Watcher*>(watcher)->close();
  }

  static void on_closed(uv_handle_t* handle) {
    const auto watcher = std::move(static_cast<Watcher*>(handle->data)->self_);
    watcher->on_ready_.Reset();
    watcher->context_.reset();
    napi_remove_async_cleanup_hook(watcher->hook_);
  }

  std::unique_ptr<Loop> loop_;
  std::shared_ptr<Watcher> self_;
  uv_poll_t poll_{};
  napi_env env_ = nullptr;
  Napi::FunctionReference on_ready_;
  std::optional<Napi::AsyncContext> context_;
  napi_async_cleanup_hook_handle hook_ = nullptr;
};

// Makes an error like Node's own, with the system's `code`.
Napi::Error system_error_of(Napi::Env env, const std::system_error& cause) {
  std::array<char, 64> code{};
  uv_err_name_r(-cause.code().value(), code.data(), code.size());
  auto error = Napi::Error::New(env, std::string(code.data()) + ": " + cause.code().message());
  error.Set("code", Napi::String::New(env, code.data()));
  return error;
}

std::string text_of(const Napi::Value& value) {
  if (!value.IsString()) throw Napi::TypeError::New(value.Env(), "An argument is not a string.");
  return value.As<Napi::String>().Utf8Value();
}

uint32_t listener_id_of(const Napi::Value& value) {
  return static_cast<uint32_t>(whole_number(value, INT32_MAX));
}

template <typename Record>
constexpr size_t kWords = sizeof(Record) / sizeof(uint32_t);

template <typename Record>
std::span<Record> records_in(std::span<uint32_t> words) {
  return {reinterpret_cast<Record*>(words.data()), words.size() / kWords<Record>};
}

// Returns the records in an Int32Array up to the word `end`.
template <typename Record>
std::span<const Record> records_of(const Napi::Value& array, const Napi::Value& end) {
  const auto words = words_of(array);
  const size_t count = whole_number(end, std::min<size_t>(words.size(), INT32_MAX));
  if (count % kWords<Record> != 0) throw Napi::RangeError::New(end.Env(), "A list ends inside a record.");
  return records_in<Record>(words.first(count));
}

// Its methods are described by `StreamLoop` in src/streams/native-streams.ts.
class StreamLoop : public Napi::ObjectWrap<StreamLoop> {
 public:
  static Napi::Function define(Napi::Env env) {
    return DefineClass(env, "StreamLoop",
                       {
                           InstanceMethod<&StreamLoop::listen>("listen"),
                           InstanceMethod<&StreamLoop::stop_listening>("stopListening"),
                           InstanceMethod<&StreamLoop::turn>("turn"),
                           InstanceMethod<&StreamLoop::flush>("flush"),
                           InstanceMethod<&StreamLoop::backlog_of>("backlogOf"),
                           InstanceMethod<&StreamLoop::close>("close"),
                       });
  }

  explicit StreamLoop(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    if (!info[0].IsFunction()) throw Napi::TypeError::New(info.Env(), "The callback is not a function.");
    const auto threads = info[1].IsUndefined() ? 1 : whole_number(info[1], kMaxThreads);
    if (threads == 0) throw Napi::RangeError::New(info.Env(), "There must be at least one thread.");
    try {
      watcher_ = Watcher::start(info[0].As<Napi::Function>(), static_cast<uint32_t>(threads));
    } catch (const std::system_error& error) {
      throw system_error_of(info.Env(), error);
    }
  }

 private:
  Napi::Value listen(const Napi::CallbackInfo& info) {
    const uint32_t id = listener_id_of(info[0]);
    const std::string place = text_of(info[1]);
    try {
      const Address address =
          info[2].IsUndefined()
              ? Address::of_path(place)
              : Address::of_host(place, static_cast<uint16_t>(whole_number(info[2], UINT16_MAX)));
      if (watcher_->loop() == nullptr) fail(EBADF);
      const uint16_t port = watcher_->loop()->listen(id, address);
      watcher_->hold_process_if_in_use();
      return Napi::Number::New(info.Env(), port);
    } catch (const std::system_error& error) {
      throw system_error_of(info.Env(), error);
    }
  }

  void stop_listening(const Napi::CallbackInfo& info) {
    const uint32_t id = listener_id_of(info[0]);
    if (watcher_->loop() == nullptr) return;
    watcher_->loop()->stop_listening(id);
    watcher_->hold_process_if_in_use();
  }

  Napi::Value turn(const Napi::CallbackInfo& info) {
    const auto events = records_in<Event>(words_of(info[0]));
    const auto received = bytes_of(info[1]);
    if (events.empty() || received.size() < kReadSize) {
      throw Napi::RangeError::New(info.Env(), "The buffers are too small for one event.");
    }
    size_t count = 0;
    if (watcher_->loop() != nullptr) {
      count = watcher_->loop()->turn(events, received);
      watcher_->hold_process_if_in_use();
    }
    return Napi::Number::New(info.Env(), static_cast<double>(count * kWords<Event>));
  }

  void flush(const Napi::CallbackInfo& info) {
    const auto bytes = bytes_of(info[0]);
    const Outbox outbox{bytes.first(whole_number(info[1], bytes.size())),
                        records_of<Outbox::Entry>(info[2], info[3]),
                        records_of<Outbox::Piece>(info[4], info[5])};
    if (!outbox.well_formed()) {
      throw Napi::RangeError::New(info.Env(), "The outbox has an id, action, range or link out of bounds.");
    }
    if (watcher_->loop() != nullptr) watcher_->loop()->flush(outbox);
  }

  Napi::Value backlog_of(const Napi::CallbackInfo& info) {
    const auto id = static_cast<uint32_t>(whole_number(info[0], INT32_MAX));
    const uint64_t size = watcher_->loop() == nullptr ? 0 : watcher_->loop()->backlog_of(id);
    return Napi::Number::New(info.Env(), static_cast<double>(size));
  }

  void close(const Napi::CallbackInfo& /*info*/) { watcher_->close(); }

  std::shared_ptr<Watcher> watcher_;
};

Napi::Object layout(Napi::Env env) {
  using Entry = Outbox::Entry;
  using Piece = Outbox::Piece;
  const auto word = [](size_t offset) { return offset / sizeof(uint32_t); };
  const auto kind = [](EventKind value) { return static_cast<size_t>(value); };
  auto all = numbers(env, {{"READ_SIZE", kReadSize}, {"MAX_EVENTS", kMaxEvents}, {"BLOCK_SIZE", kBlockSize}});
  all.Set("MAX_THREADS", kMaxThreads);
  all.Set("NONE", static_cast<int32_t>(Outbox::kNone));
  all.Set("Action", numbers(env, {{"Report", Outbox::kReport},
                                  {"Pause", Outbox::kPause},
                                  {"Resume", Outbox::kResume},
                                  {"End", Outbox::kEnd},
                                  {"Close", Outbox::kClose}}));
  all.Set("Entry", numbers(env, {{"Id", word(offsetof(Entry, id))},
                                 {"Actions", word(offsetof(Entry, actions))},
                                 {"FirstPiece", word(offsetof(Entry, first_piece))},
                                 {"LastPiece", word(offsetof(Entry, last_piece))},
                                 {"Stride", kWords<Entry>}}));
  all.Set("Piece", numbers(env, {{"Start", word(offsetof(Piece, start))},
                                 {"End", word(offsetof(Piece, end))},
                                 {"Next", word(offsetof(Piece, next))},
                                 {"Stride", kWords<Piece>}}));
  all.Set("EventWord", numbers(env, {{"Kind", word(offsetof(Event, kind))},
                                     {"Id", word(offsetof(Event, id))},
                                     {"First", word(offsetof(Event, first))},
                                     {"Second", word(offsetof(Event, second))},
                                     {"Stride", kWords<Event>}}));
  all.Set("EventKind", numbers(env, {{"Data", kind(EventKind::kData)},
                                     {"Open", kind(EventKind::kOpen)},
                                     {"End", kind(EventKind::kEnd)},
                                     {"Drain", kind(EventKind::kDrain)},
                                     {"Close", kind(EventKind::kClose)},
                                     {"AcceptFailed", kind(EventKind::kAcceptFailed)}}));
  return all;
}

}  // namespace

void export_streams(Napi::Env env, Napi::Object exports) {
  exports.Set("StreamLoop", StreamLoop::define(env));
  exports.Set("streamsLayout", layout(env));
}

}  // namespace throttr
