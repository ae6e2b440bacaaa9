#include "streams/io_thread.h"

#include <pthread.h>

#include <csignal>
#include <exception>
#include <string>
#include <utility>

#include "debug_assert.h"

namespace throttr {

namespace {

// A thread inherits the mask of its creator, so one that starts meanwhile never takes a signal.
class SignalsBlocked {
 public:
  SignalsBlocked() {
    sigset_t all{};
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before_);
  }
  ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }
  SignalsBlocked(const SignalsBlocked&) = delete;
  SignalsBlocked& operator=(const SignalsBlocked&) = delete;

 private:
  sigset_t before_{};
};

}  // namespace

IoThread::IoThread(uint32_t index, uint32_t count, Parcels& parcels, MailFlags& flags)
    : index_(index), count_(count), parcels_(parcels), flags_(flags) {
  const std::string name = "throttr-io-" + std::to_string(index + 1);
  const SignalsBlocked blocked;
  thread_ = std::thread([this] { run(); });
  pthread_setname_np(thread_.native_handle(), name.c_str());
}

IoThread::~IoThread() {
  mailbox_.stop();
  thread_.join();
}

void IoThread::run() {
  for (;;) {
    // Commands come between polling and reading, so that a pause holds for whatever arrives after it.
    Mailbox::State state{};
    for (Command& command : mailbox_.take_commands(state)) {
      if (command.parcel != nullptr) {
        carry_out(*command.parcel);
      } else {
        adopt(command.slot, std::move(command.descriptor));
      }
    }
    if (state.stopping) return;
    if (!state.full) serve();
    const bool may_block = mailbox_.rest(!state.full && poller_.round_over());
    if (poller_.round_over()) poller_.start_round(may_block);
  }
}

void IoThread::adopt(uint32_t slot, Descriptor descriptor) {
  poller_.drop_from_round(Source::kSocket, slot);
  try {
    sockets_.adopt(slot, std::move(descriptor));
  } catch (const std::exception&) {
    mailbox_.refuse(slot);
    flags_.raise(index_);
  }
}

void IoThread::carry_out(Parcel& parcel) {
  THROTTR_ASSERT(parcel.number() > last_parcel_);
  for (const Outbox::Entry& entry : parcel.outbox().entries) {
    if (entry.id % count_ != index_) continue;
    sockets_.carry_out(entry.id / count_, entry, parcel.outbox(), parcel.blocks());
  }
  const auto backlogs = parcel.backlogs();
  for (size_t id = index_; id < backlogs.size(); id += count_)
    backlogs[id] = sockets_.backlog_of(id / count_);
  last_parcel_ = parcel.number();
  parcels_.release(parcel);
}

void IoThread::serve() {
  inbox_.reset(stage_->events, stage_->bytes);
  while (!poller_.round_over() && inbox_.has_room()) {
    const auto [source, slot, flags] = poller_.next();
    if (source == Source::kSocket) sockets_.serve(slot, flags, inbox_);
    if (source == Source::kAlarm) poller_.silence();
  }
  sockets_.report(inbox_);
  if (inbox_.count() == 0) return;
  mailbox_.deliver(inbox_.events(), inbox_.bytes(), last_parcel_);
  flags_.raise(index_);
}

}  // namespace throttr
