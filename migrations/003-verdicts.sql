-- What joins the files of a rotated series. Bit 2048 of records.flags is new too: a limit cut the connection short.

ALTER TABLE captures ADD COLUMN last_time_ns TEXT; -- of its last frame, as first_time_ns
CREATE INDEX captures_by_start ON captures (CAST(first_time_ns AS INTEGER));
CREATE INDEX captures_by_end ON captures (CAST(last_time_ns AS INTEGER));

-- What a capture cannot show, judged with the rest of its series. Bit 8192 of records.flags: the client sent a Handshake packet.
ALTER TABLE captures ADD COLUMN traits TEXT;        -- JSON: what the judgement rests on
ALTER TABLE captures ADD COLUMN blind_spot TEXT;    -- no_answers or filtered
ALTER TABLE captures ADD COLUMN seen_until_ns TEXT; -- last_time_ns, or up to a second more where later files go on

-- The connections that may go on after the end of a capture's file. They hold no secrets.
CREATE TABLE open_connections (
  id INTEGER PRIMARY KEY,
  capture_id INTEGER NOT NULL,
  began_in INTEGER NOT NULL,      -- the capture that has their records
  format TEXT NOT NULL,           -- a program reads only those of its own
  connections BLOB NOT NULL
);
CREATE INDEX open_connections_by_capture ON open_connections (capture_id);

ALTER TABLE records ADD COLUMN server_packing INTEGER; -- how the server sent its Initials, from which its stack is named
ALTER TABLE records ADD COLUMN server_icmp_error TEXT;
ALTER TABLE records ADD COLUMN icmp_mtu INTEGER;
ALTER TABLE records ADD COLUMN answered_from TEXT;
ALTER TABLE records ADD COLUMN amplification REAL;
ALTER TABLE records ADD COLUMN amplification_wait_ms REAL;

DROP VIEW handshakes;

CREATE VIEW handshakes AS
SELECT
  r.id,
  c.name AS capture,
  r.frame,
  strftime('%Y-%m-%dT%H:%M:%S', r.time_ns / 1000000000, 'unixepoch')
    || substr(printf('.%09d', r.time_ns % 1000000000), 1, r.time_digits + (r.time_digits > 0)) || 'Z' AS time,
  r.client_ip,
  r.client_port,
  r.server_ip,
  r.server_port,
  CASE WHEN r.transport IS NOT 'tcp' THEN printf('0x%08x', r.version) END AS quic_version,
  CASE WHEN r.transport IS NOT 'tcp' THEN lower(hex(r.dcid)) END AS dcid,
  CASE WHEN r.transport IS NOT 'tcp' THEN lower(hex(r.scid)) END AS scid,
  nullif(lower(hex(r.client_random)), '') AS client_random,
  r.status,
  n.name AS sni,
  nullif(lower(hex(r.ja3)), '') AS ja3,
  s.ja4,
  s.ja4_r,
  s.profile,
  r.flags & 1 > 0 AS token,
  s.resumption,
  r.flags & 2 > 0 AS zero_rtt,
  s.ech_offered,
  s.pq_offered,
  r.flags & 4 > 0 AS answered,
  r.response_ms,
  r.flags & 8 > 0 AS retry,
  r.flags & 16 > 0 AS hello_retry,
  r.flags & 32 > 0 AS version_negotiation,
  CASE WHEN r.negotiated_version NOTNULL THEN printf('0x%08x', r.negotiated_version) END AS negotiated_version,
  CASE WHEN r.server_scid NOTNULL THEN lower(hex(r.server_scid)) END AS server_scid,
  CASE WHEN r.chosen_suite NOTNULL THEN coalesce(
    (SELECT name FROM code_names WHERE kind = 'cipher_suite' AND code = r.chosen_suite),
    printf('0x%04x', r.chosen_suite)) END AS chosen_suite,
  CASE WHEN r.chosen_group NOTNULL THEN coalesce(
    (SELECT name FROM code_names WHERE kind = 'group' AND code = r.chosen_group),
    printf('0x%04x', r.chosen_group)) END AS chosen_group,
  r.flags & 64 > 0 AS pq_chosen,
  r.flags & 128 > 0 AS resumed,
  r.flags & 256 > 0 AS crypto_scrambled,
  (SELECT atom FROM json_each(r.close) WHERE key = 'by') AS closed_by,
  (SELECT atom FROM json_each(r.close) WHERE key = 'code') AS close_code,
  (SELECT atom FROM json_each(r.close) WHERE key = 'alert') AS close_alert,
  (SELECT atom FROM json_each(r.close) WHERE key = 'reason') AS close_reason,
  d.negotiated_alpn,
  d.server_transport_parameters,
  d.certificate_names,
  d.certificate_issuer,
  d.certificate_expires,
  d.h3_settings,
  c.sensor,
  r.capture_id,
  r.time_ns,
  r.outcome,
  r.icmp_error,
  r.icmp_from,
  r.handshake_ms,
  r.retransmissions,
  w.stack,
  w.tls_library,
  w.imitates,
  coalesce(w.evidence, '[]') AS stack_evidence,
  s.profile2,
  coalesce(r.transport, 'quic') AS transport,
  r.fell_back,
  d.inner_sni,
  d.inner_alpn,
  r.server_icmp_error,
  r.icmp_mtu,
  r.answered_from,
  r.amplification,
  r.amplification_wait_ms
FROM records r
JOIN captures c ON c.id = r.capture_id
JOIN server_names n ON n.id = r.name_id
JOIN shapes s ON s.id = r.shape_id
LEFT JOIN senders w ON w.id = r.sender_id
LEFT JOIN decrypted d ON d.handshake_id = r.id;
