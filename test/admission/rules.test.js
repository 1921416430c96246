// The rules of admission, with no connection: each row gives the outcome and every fact that is gathered, in order.
'use strict';

const assert = require('node:assert/strict');
const { Verify } = require('node-libssl');
const { decide } = require('../../dist/rooms')('admission/rules');

const [FLAW, VETO, HOOK] = ['FLAW', 'VETO', 'HOOK'].map((code) => Object.assign(new Error(code), { code }));

// A row changes what it needs of a client that has a good server.
const USUAL = {
  isServer: false,
  mode: Verify.None,
  rejectUnauthorized: true,
  hasVerifyPeer: false,
  requested: false,
  hasVerifyCallback: false,
  hasCertVerifyCallback: false,
};
const ANSWERS = {
  isTls13: true,
  hasCertificate: true,
  isFromSession: false,
  veto: undefined,
  wasRefused: false,
  flaw: undefined,
  askCertVerifyCallback: true,
  askVerifyPeer: undefined,
};

const server = { isServer: true };
const asking = { isServer: true, mode: Verify.Peer };
const demanding = { isServer: true, mode: Verify.Peer | Verify.FailIfNoPeerCert };
const postponing = { isServer: true, mode: demanding.mode | Verify.PostHandshake };
const flawed = { flaw: FLAW };
const anonymous = { hasCertificate: false, flaw: FLAW };
const lenient = { rejectUnauthorized: false };
const verifyPeer = { hasVerifyPeer: true };
const verify = { hasVerifyCallback: true };
const certVerify = { hasCertVerifyCallback: true };
const refused = { wasRefused: true };
const resumed = { isFromSession: true };

// prettier-ignore
const ROWS = [
  ['a good server', [], 'authorized', 'veto flaw'],
  ['a flawed server', [flawed], 'refused: FLAW', 'veto flaw'],
  ['a flawed server, leniently', [flawed, lenient], 'admitted: FLAW', 'veto flaw'],

  ['a client that was not asked', [server, anonymous], 'not judged', 'hasCertificate'],
  ['the same, under every check', [server, anonymous, verifyPeer, certVerify, { veto: VETO }], 'not judged', 'hasCertificate'],
  ['a good certificate that was not asked for', [server], 'authorized', 'hasCertificate veto flaw'],
  ['a flawed one that was not asked for', [server, flawed], 'admitted: FLAW', 'hasCertificate veto flaw'],
  ['no certificate, where one is optional', [asking, anonymous], 'admitted: FLAW', 'veto flaw hasCertificate'],
  ['a flawed one, where one is optional', [asking, flawed], 'refused: FLAW', 'veto flaw hasCertificate'],
  ['a good one, where one is demanded', [demanding], 'authorized', 'veto flaw'],
  ['none, where one is demanded', [demanding, anonymous], 'refused: FLAW', 'veto flaw'],
  ['the same, leniently', [demanding, anonymous, lenient], 'admitted: FLAW', 'veto flaw'],

  ['none, where the demand is postponed', [postponing, anonymous], 'not judged', 'isTls13 hasCertificate'],
  ['the same on TLS 1.2', [postponing, anonymous, { isTls13: false }], 'refused: FLAW', 'isTls13 veto flaw'],
  ['a flawed one from a session, there', [postponing, flawed], 'refused: FLAW', 'isTls13 hasCertificate veto flaw'],
  ['none in answer to a request, there', [postponing, anonymous, { requested: true }], 'refused: FLAW', 'veto flaw'],
  ['none in answer to a request alone', [server, anonymous, { requested: true }], 'admitted: FLAW', 'veto flaw'],

  ['a veto', [{ veto: VETO }, lenient, verifyPeer, certVerify], 'refused: VETO', 'veto'],
  ["a verify callback's refusal", [asking, verify, refused, flawed, lenient, verifyPeer], 'refused: FLAW', 'veto wasRefused flaw'],
  ['the same of a good chain', [asking, verify, refused], 'refused: ERR_TLS_PEER_REFUSED', 'veto wasRefused flaw'],
  ['the same without Verify.Peer', [verify, refused, flawed, lenient], 'admitted: FLAW', 'veto flaw'],
  ["a verify callback's consent", [asking, verify, resumed], 'authorized', 'veto wasRefused flaw'],
  ["a certVerify callback's refusal", [certVerify, refused, resumed, lenient], 'refused: ERR_TLS_PEER_REFUSED', 'veto wasRefused flaw'],
  ['its consent in a full handshake', [certVerify], 'authorized', 'veto wasRefused isFromSession flaw'],
  ['its consent to a session', [certVerify, resumed], 'authorized', 'veto wasRefused isFromSession askCertVerifyCallback flaw'],
  ['its refusal of a session', [certVerify, resumed, verifyPeer, { askCertVerifyCallback: false }], 'refused: ERR_TLS_PEER_REFUSED', 'veto wasRefused isFromSession askCertVerifyCallback flaw'],

  ["verifyPeer's consent to a flaw", [verifyPeer, flawed], 'authorized', 'veto askVerifyPeer hasCertificate'],
  ['its consent to no certificate', [demanding, verifyPeer, anonymous], 'admitted: FLAW', 'veto askVerifyPeer hasCertificate flaw'],
  ['its refusal, leniently', [verifyPeer, lenient, { askVerifyPeer: HOOK }], 'refused: HOOK', 'veto askVerifyPeer hasCertificate'],
  ['its later refusal', [verifyPeer, { askVerifyPeer: Promise.resolve(HOOK) }], 'refused: HOOK', 'veto askVerifyPeer hasCertificate'],
  ['its later consent', [verifyPeer, flawed, { askVerifyPeer: Promise.resolve() }], 'authorized', 'veto askVerifyPeer hasCertificate'],
];

async function outcomeOf({ judged, refusal, flaw }) {
  const reason = await refusal;
  if (reason) return `refused: ${reason.code}`;
  if (flaw) return `admitted: ${flaw.code}`;
  return judged ? 'authorized' : 'not judged';
}

describe('the rules of admission', () => {
  for (const [name, changes, outcome, order] of ROWS) {
    it(`${name}: ${outcome}`, async () => {
      const given = Object.assign({ ...USUAL, ...ANSWERS }, ...changes);
      const facts = { ...given };
      const gathered = [];
      for (const fact of Object.keys(ANSWERS)) facts[fact] = () => (gathered.push(fact), given[fact]);
      assert.equal(await outcomeOf(decide(given, facts)), outcome);
      assert.equal(gathered.join(' '), order);
    });
  }
});
