//! Every parser of frames and messages, on arbitrary and on mutated bytes.
//! `scripts/fuzz.sh` runs the same properties for much longer, from fresh seeds.

use bytes::BytesMut;
use pnet::packet::ipv4::{self, MutableIpv4Packet};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};
use slotnet::engine::Transmission;
use slotnet::experiment::Experiment;
use slotnet::flow::Flow;
use slotnet::machine::{Directive, Instruction, Packet};
use slotnet::time::Time;
use slotnet_agents::control::codec;
use slotnet_agents::control::messages::*;
use slotnet_agents::message_socket::protocol;
use slotnet_agents::wire::{Datagram, Header, IpFrame, Malformed, envelope};
use std::sync::LazyLock;

static EXPERIMENT: LazyLock<Experiment> = LazyLock::new(|| {
    let mut settings = slotnet::config::Settings::default();
    settings.set("regularize", "host").unwrap();
    Experiment::resolve(settings).unwrap()
});
static FLOWS: LazyLock<Vec<Flow>> = LazyLock::new(|| EXPERIMENT.workload.flows().take(8).collect());

fn config() -> Config {
    match std::env::var("SLOTNET_FUZZ_CASES") {
        Ok(cases) => Config { cases: cases.parse().unwrap(), failure_persistence: None, ..Config::default() },
        Err(_) => Config {
            cases: 5000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        },
    }
}

/// Noise, or one of `samples` with a few bytes changed, put in or cut off.
fn mutations(samples: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let edits = prop::collection::vec((any::<Index>(), any::<u8>(), 0..12), 0..5);
    let mutated = (prop::sample::select(samples), edits).prop_map(|(mut bytes, edits)| {
        for (place, byte, kind) in edits {
            let place = place.index(bytes.len() + 1);
            match (kind, bytes.get_mut(place)) {
                (0, _) => bytes.truncate(place),
                (1, _) | (_, None) => bytes.insert(place, byte),
                (2..6, Some(old)) => *old ^= 1 << (byte % 8),
                (_, Some(old)) => *old = byte,
            }
        }
        bytes
    });
    prop_oneof![1 => prop::collection::vec(any::<u8>(), 0..200), 5 => mutated]
}

fn parse(bytes: &[u8]) -> Result<Datagram<'_>, Malformed> {
    Header::parse(bytes, &EXPERIMENT.network)
}

fn datagrams() -> Vec<Vec<u8>> {
    let datagram = |flow: &Flow| {
        let transmission = Transmission {
            start: EXPERIMENT.network.slot().scaled(9.25),
            packet: Packet::first_of(flow, &EXPERIMENT.network),
        };
        let len = Header::len_for(flow.route.len()) + 4;
        let mut bytes = vec![7; len + 10];
        Header { epoch: 3, link_seq: 5, transmission }.write(
            &mut bytes[..len],
            crc32fast::hash(&[7; 10]),
            &EXPERIMENT.network,
        );
        assert_eq!(parse(&bytes).unwrap().header.transmission, transmission);
        bytes
    };
    FLOWS.iter().map(datagram).collect()
}

fn reseal_ip(frame: &mut [u8]) {
    if let Some(mut ip) = frame.get_mut(14..34).and_then(MutableIpv4Packet::new) {
        ip.set_checksum(ipv4::checksum(&ip.to_immutable()));
    }
}

fn frames() -> Vec<Vec<u8>> {
    let frame = |datagram: Vec<u8>| {
        let length = datagram.len() as u8;
        let ip = [0x45, 0, 0, 28 + length, 0, 0, 0, 0, 64, 17, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2];
        let mut frame =
            [&[2; 12][..], &[8, 0], &ip, &[0x1d, 0x32, 0x1d, 0x32, 0, 8 + length, 0, 0], &datagram].concat();
        reseal_ip(&mut frame);
        assert_eq!(envelope::open(&frame), Some(&datagram[..]));
        frame
    };
    datagrams().into_iter().map(frame).collect()
}

fn control_messages() -> Vec<Vec<u8>> {
    fn encoded(message: impl serde::Serialize) -> Vec<u8> {
        let mut bytes = Vec::new();
        codec::encode(&message, &mut bytes);
        bytes
    }
    let (flow, flows) = (FLOWS[0], FLOWS[..2].to_vec());
    let directives = vec![Directive {
        at: flow.arrival,
        flow: flow.id,
        queue: flow.route.uplink(),
        instruction: Instruction::Rate(0.5),
    }];
    vec![
        encoded(ToArbiter::Arrivals { epoch: 1, flows: flows.clone(), promise: Time::NEVER }),
        encoded(ToArbiter::Begin(Request { run: EXPERIMENT.run_config(), ..Request::default() })),
        encoded(ToWorker::Welcome { index: 1, settings: EXPERIMENT.settings.clone(), has_trains: true }),
        encoded(ToWorker::Directives {
            directives,
            horizon: Time::TICK,
            next_deadline: Time::NEVER,
            is_busy: true,
        }),
        encoded(ToClient::Refused("no".into())),
        encoded(FromMeter::Offer {
            epoch: 1,
            flows: flows.iter().map(|&flow| (flow, Some(slotnet::flow::ConnectionId(1)))).collect(),
            until: Time::NEVER,
            next_known: Time::NEVER,
        }),
        encoded(FromMeter::Bytes(FlowBytes { flow: flow.id, bytes: b"GET".to_vec() })),
        encoded(ToMeter::Bytes(FlowBytes { flow: flow.id, bytes: b"+OK".to_vec() })),
        encoded(ToMeter::Report(Box::new(Report {
            finished: vec![(flow.id, Time::TICK)],
            ..Report::default()
        }))),
    ]
}

/// Whatever decodes must encode to something that decodes the same.
fn check_decoding<T: serde::Serialize + serde::de::DeserializeOwned>(bytes: &[u8]) {
    let Ok(Some(message)) = codec::decode::<T>(&mut BytesMut::from(bytes)) else { return };
    let (mut once, mut twice) = (Vec::new(), Vec::new());
    codec::encode(&message, &mut once);
    codec::encode(&codec::decode::<T>(&mut BytesMut::from(&once[..])).unwrap().unwrap(), &mut twice);
    assert_eq!(once, twice);
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_changed_datagram_is_never_accepted((samples, bytes) in (Just(datagrams()), mutations(datagrams()))) {
        prop_assert_eq!(parse(&bytes).is_ok(), samples.contains(&bytes));
    }

    /// With a fresh CRC, so that the changes reach the fields behind it.
    #[test]
    fn an_accepted_header_is_safe_to_use(mut bytes in mutations(datagrams())) {
        if let Some(len) = bytes.get(3).map(|&len| usize::from(len)).filter(|len| (8..=bytes.len()).contains(len)) {
            let crc = crc32fast::hash(&[&bytes[len..], &bytes[8..len]].concat());
            bytes[4..8].copy_from_slice(&crc.to_be_bytes());
        }
        if let Ok(datagram @ Datagram { header, payload, payload_crc, .. }) = parse(&bytes) {
            let (packet, mut again) = (header.transmission.packet, bytes.clone());
            prop_assert!(packet.seq < packet.packets && packet.route.contains(&packet.queue()));
            EXPERIMENT.network.topology.is_route(&packet.route);
            header.write(&mut again[..bytes.len() - payload.len()], payload_crc, &EXPERIMENT.network);
            prop_assert_eq!(parse(&again), Ok(datagram));
        }
    }

    #[test]
    fn an_accepted_frame_can_be_forwarded(mut frame in mutations(frames()), is_resealed: bool) {
        if is_resealed {
            reseal_ip(&mut frame);
        }
        if let Some(ip) = IpFrame::parse(&frame) {
            prop_assert!(envelope::open(&frame).is_none());
            envelope::forward(&mut frame, Default::default(), Default::default()).unwrap();
            prop_assert!(frame[22] == 1 || IpFrame::parse(&frame) == Some(ip));
        }
        if let Some(datagram) = envelope::open(&frame).map(<[u8]>::to_vec) {
            envelope::forward(&mut frame, Default::default(), Default::default()).unwrap();
            envelope::seal(&mut frame, envelope::LEN, envelope::payload_sum(&datagram)).unwrap();
            prop_assert_eq!(envelope::open(&frame), Some(&datagram[..]));
        }
    }

    #[test]
    fn control_messages_decode_or_fail_cleanly(bytes in mutations(control_messages())) {
        check_decoding::<ToArbiter>(&bytes);
        check_decoding::<ToWorker>(&bytes);
        check_decoding::<ToClient>(&bytes);
        check_decoding::<FromMeter>(&bytes);
        check_decoding::<ToMeter>(&bytes);
    }

    #[test]
    fn requests_at_a_host_parse_or_fail_cleanly(line in mutations(vec![
        br#"{"version":1,"op":"send","dst":"h5","bytes":12}"#.to_vec(),
        br#"{"op":"recv","version":1}"#.to_vec(),
    ])) {
        if let Ok(request) = protocol::Request::parse(&line) {
            prop_assert_eq!(protocol::Request::parse(&protocol::line(&request)), Ok(request));
        }
    }
}
