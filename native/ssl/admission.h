// Who a socket's peer is, and the rule that a resumed session gets no more than a full handshake would.
//
// OpenSSL resumes any session with the right id context and reports its old verify result, which is "ok" for a peer
// that showed no certificate. So a server's id context is derived here from its policy and the requested name, a
// session carries a SessionRecord, and one whose record does not fit the present policy is not resumed.
#pragma once

#include <optional>
#include <string>

#include "ssl/connection.h"
#include "ssl/session_record.h"

namespace libssl {

class Admission {
 public:
  struct Policy {
    // The name or address that the peer's certificate must have. Empty leaves that check to the caller.
    std::string host;
    // Fail the handshake, with an alert, when the verdict is an error.
    bool enforce = true;
    // A verify callback that returns true overrides an error.
    bool callbackOverrides = false;
    bool singleUseSessions = false;
    // A resumed TLS 1.3 session gets a fresh ticket.
    bool renewTickets = true;
  };

  // A certificate is presented before the peer has shown that it holds the key, and proven after.
  enum class Stage { Presented, Proven };

  // The verdict on a peer without a certificate, as node:tls words it.
  static constexpr int kNoCertificate = X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT;

  explicit Admission(Connection& connection) : connection_(connection) {}

  // A client's first step: drops a session that may not be resumed, and presents the peer of one that may.
  void vetOfferedSession(bool mustVerify);
  // A server's step for each hello, once its policy is final.
  void onClientHello();
  bool mayResume(SSL_SESSION* session) noexcept;

  // The steps of chain verification. After suspend(), recall() gives the same chain back instead of verifying again.
  void notice(X509_STORE_CTX* store, int error, bool refused);
  void suspend() { suspended_ = true; }
  bool recall(X509_STORE_CTX* store);
  void refuse();

  // The peer's Finished message has been checked.
  void settle();
  // The peer of a later handshake counts as proven only from here on, so that the data ahead of that handshake is
  // never delivered under a certificate that nobody has judged.
  void adoptSuccessor();

  // An X509_V_ code.
  int verdict(Stage stage) const;
  // Leaf first.
  std::vector<CertPtr> chain(Stage stage) const;
  ByteView issuers(Stage stage) const { return peer(stage) ? ByteView(peer(stage)->issuers) : ByteView(); }
  X509* leaf(Stage stage) const { return peer(stage) ? peer(stage)->leaf.get() : nullptr; }
  // A verify callback or hook has refused the peer outright.
  bool refused(Stage stage) const { return peer(stage) && peer(stage)->refused; }

  // What the peer last showed, whatever became of it. The issuers are as it sent them, or as its session has them.
  struct Shown {
    X509* leaf = nullptr;
    Bytes issuers;
    bool fromSession = false;
  };
  Shown shown() const;
  bool showedCertificate() const { return latest() && latest()->leaf; }
  // The name that the client asked for, which is known before OpenSSL has parsed or checked it.
  const std::string& servername() const { return servername_; }

  Policy policy;

 private:
  struct Peer {
    CertPtr leaf;
    Bytes issuers;
    int verdict = kNoCertificate;
    int64_t deadline = INT64_MAX;
    bool refused = false;
    bool fromSession = false;
    // What it sent after its leaf. OpenSSL's session holds the same objects.
    std::vector<CertPtr> sent;
  };

  const Peer* peer(Stage stage) const { return (stage == Stage::Proven ? proven_ : presented_).get(); }
  const Peer* latest() const;
  void presentSession(SSL_SESSION* session);
  void writeRecord(SSL_SESSION* session, const Peer* peer, bool afterHandshake) const;
  Digest policyDigest() const;
  bool usedPsk() const;

  Connection& connection_;
  // Null for a peer without a certificate or a pre-shared key.
  std::unique_ptr<Peer> presented_;
  std::unique_ptr<Peer> proven_;
  std::optional<std::unique_ptr<Peer>> successor_;
  std::string servername_;
  int modeAtHello_ = SSL_VERIFY_NONE;
  bool named_ = false;
  bool suspended_ = false;
  bool verifiedAnew_ = false;
  bool settled_ = false;
};

}  // namespace libssl
