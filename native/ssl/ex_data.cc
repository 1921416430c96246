// ex_data slots. A slot holds a token, and lib/core holds the value that the token stands for.
//
// OpenSSL copies and frees slots on any thread and at moments when JavaScript cannot run, so both are written to a
// log that lib/core reads before it next touches a slot, or when it is woken.
#include <mutex>

#include "ssl/bindings.h"
#include "ssl/session.h"
#include "ssl/settings.h"

namespace libssl {

class ExDataLog {
 public:
  // A `copy` of 0 means that the token was freed.
  struct Entry {
    uint64_t token;
    uint64_t copy;
  };

  static std::shared_ptr<ExDataLog> start(const Js& js, napi_value wake) {
    auto log = std::make_shared<ExDataLog>();
    napi_finalize stop = [](napi_env, void* data, void*) {
      std::unique_ptr<std::shared_ptr<ExDataLog>> log(static_cast<std::shared_ptr<ExDataLog>*>(data));
      std::lock_guard lock((*log)->mutex_);
      (*log)->wake_ = nullptr;
    };
    auto share = std::make_unique<std::shared_ptr<ExDataLog>>(log);
    Js::require(napi_create_threadsafe_function(js.env(), wake, nullptr, js.string("LIBSSL_EX_DATA"), 0, 1, share.get(),
                                                stop, nullptr, nullptr, &log->wake_));
    share.release();
    napi_unref_threadsafe_function(js.env(), log->wake_);
    return log;
  }

  uint64_t newToken() {
    std::lock_guard lock(mutex_);
    return ++lastToken_;
  }

  void add(Entry entry) {
    std::lock_guard lock(mutex_);
    if (!wake_) return;
    entries_.push_back(entry);
    if (!woken_) woken_ = napi_call_threadsafe_function(wake_, nullptr, napi_tsfn_nonblocking) == napi_ok;
  }

  std::vector<Entry> take(bool woken) {
    std::lock_guard lock(mutex_);
    if (woken) woken_ = false;
    return std::exchange(entries_, {});
  }

 private:
  std::mutex mutex_;
  std::vector<Entry> entries_;
  uint64_t lastToken_ = 0;
  napi_threadsafe_function wake_ = nullptr;
  bool woken_ = false;
};

namespace {

struct Cell {
  explicit Cell(std::shared_ptr<ExDataLog> log) : log(std::move(log)), token(this->log->newToken()) {}
  ~Cell() { log->add({token, 0}); }

  const std::shared_ptr<ExDataLog> log;
  const uint64_t token;
};

int dupCell(CRYPTO_EX_DATA*, const CRYPTO_EX_DATA*, void** slot, int, long, void*) noexcept {
  auto* original = static_cast<Cell*>(*slot);
  if (!original) return 1;
  auto* copy = new Cell(original->log);
  copy->log->add({original->token, copy->token});
  *slot = copy;
  return 1;
}

void freeCell(void*, void* cell, CRYPTO_EX_DATA*, int, long, void*) { delete static_cast<Cell*>(cell); }

Cell* cellOf(Call& call) {
  int index = call.integer(1);
  if (call.handle(0).kind == Handle::Kind::Session) {
    return static_cast<Cell*>(SSL_SESSION_get_ex_data(call.get<Session>(0).get(), index));
  }
  return static_cast<Cell*>(LIBSSL_EITHER(Settings::from(call), get_ex_data, index));
}

napi_value replaceCell(Call& call) {
  Cell* previous = cellOf(call);
  auto cell = call.flag(2) ? std::make_unique<Cell>(call.runtime.exDataLog) : nullptr;
  int index = call.integer(1);
  check(call.handle(0).kind == Handle::Kind::Session
            ? SSL_SESSION_set_ex_data(call.get<Session>(0).get(), index, cell.get())
            : LIBSSL_EITHER(Settings::from(call), set_ex_data, index, cell.get()));
  delete previous;
  return call.number(cell ? cell.release()->token : 0);
}

}  // namespace

void bindExData(Exports out) {
  out.function("newIndex", [](Call& call) {
    if (!call.runtime.exDataLog) call.runtime.exDataLog = ExDataLog::start(call, call[1]);
    std::string owner = call.text(0);
    int kind = owner == "Context"      ? CRYPTO_EX_INDEX_SSL_CTX
               : owner == "Connection" ? CRYPTO_EX_INDEX_SSL
                                       : CRYPTO_EX_INDEX_SSL_SESSION;
    int index = CRYPTO_get_ex_new_index(kind, 0, nullptr, nullptr, dupCell, freeCell);
    check(index);
    return call.number(index);
  });
  out.function("get", [](Call& call) {
    Cell* cell = cellOf(call);
    return call.number(cell ? cell->token : 0);
  });
  out.function("replace", replaceCell);
  out.function("takeLog", [](Call& call) {
    auto entries = check(call.runtime.exDataLog.get())->take(call.flag(0));
    return call.array(entries.size() * 2,
                      [&](long i) { return call.number(i % 2 ? entries[i / 2].copy : entries[i / 2].token); });
  });
}

}  // namespace libssl
