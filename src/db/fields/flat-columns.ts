/** Every field as a column of a wide table, as Parquet and ClickHouse have it. */
import type { Field, FieldType, Scope } from "./field.js";
import type { Column } from "./field-names.js";
import { FIELDS } from "./fields.js";

/** A value that is no field, in a form that a source can fetch. */
export function expression(name: string, type: FieldType, sql: string, scope: Scope = "record"): Field {
  return { name, type, sql, scope, about: "" };
}

export const TIME_NS = expression("time_ns", "integer", "r.time_ns");

/** A dot would read as a nested column. */
export const flatName = ({ name }: Field): string => name.replace("transport_parameters.", "tp_");

/** Programs read these by position, so they keep their places. Any other column comes after them. */
const FIRST_COLUMNS = `
  id capture frame time client_ip client_port server_ip server_port quic_version dcid scid client_random status sni
  alpn ja3 ja3_string ja4 ja4_r ja4_o ja4_ro npf profile transport_parameters token resumption zero_rtt ech_offered
  pq_offered answered response_ms retry hello_retry version_negotiation negotiated_version server_scid chosen_suite
  chosen_group pq_chosen resumed closed_by close_code close_alert close_reason findings negotiated_alpn
  server_transport_parameters certificate_names certificate_issuer certificate_expires h3_settings sensor uid domain
  label user_agent cipher_suites extensions groups key_shares signature_algorithms tls_versions early_data
  datagram_size crypto_packets crypto_frames crypto_scrambled tp_original_destination_connection_id
  tp_max_idle_timeout tp_stateless_reset_token tp_max_udp_payload_size tp_initial_max_data
  tp_initial_max_stream_data_bidi_local tp_initial_max_stream_data_bidi_remote tp_initial_max_stream_data_uni
  tp_initial_max_streams_bidi tp_initial_max_streams_uni tp_ack_delay_exponent tp_max_ack_delay
  tp_disable_active_migration tp_preferred_address tp_active_connection_id_limit tp_initial_source_connection_id
  tp_retry_source_connection_id tp_version_information tp_max_datagram_frame_size tp_loss_bits tp_grease_quic_bit
  tp_google_initial_rtt tp_google_connection_options tp_google_user_agent tp_google_quic_version tp_enable_time_stamp
  tp_min_ack_delay tp_facebook_partial_reliability tp_enable_multipath time_ns`
  .trim()
  .split(/\s+/);

const placeOf = (field: Field): number => {
  const place = FIRST_COLUMNS.indexOf(flatName(field));
  return place < 0 ? FIRST_COLUMNS.length : place;
};

export const isAmongFirst = (field: Field): boolean => FIRST_COLUMNS.includes(flatName(field));

export const FLAT_COLUMNS: readonly Column[] = [...FIELDS, TIME_NS]
  .sort((a, b) => placeOf(a) - placeOf(b))
  .map((field) => ({ heading: flatName(field), field }));
