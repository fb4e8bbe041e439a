use std::sync::Arc;

use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_coverage::{
    Format, Goals, History, Importer, MOST_BINS, PackError, WaiverSet, edition_of, pack_counts, pack_model,
    share_model, shared_model, unpack_counts, unpack_model,
};
use tracewright_schemas::coverage::{Bin, BinKind, Model};

use crate::support::*;

const CHECKSUM_BYTES: usize = 4;

/// Gives changed bytes a checksum that fits.
fn reseal(bytes: &mut [u8]) {
    let (fields, checksum) = bytes.split_last_chunk_mut::<CHECKSUM_BYTES>().unwrap();
    *checksum = (xxhash_rust::xxh3::xxh3_64(fields) as u32).to_le_bytes();
}

fn random_model(group: &str, bins: usize, random: &mut Pcg64) -> Model {
    let bin = |number: usize| Bin {
        kind: *[BinKind::Goal, BinKind::Ignored, BinKind::Illegal].choose(random).unwrap(),
        at_least: random.random_range(1..3),
        weight: random.random_range(0..2),
        vetoed_by: random.random_bool(0.1).then(|| "veto".into()),
        sparse: random.random(),
        ..Bin::goal(format!("{group}{}", number / 9), format!("{group}/{}{number}", ["é", "è"][number % 2]))
    };
    let bins: Vec<Bin> = (0..bins).map(bin).collect();
    if random.random() { bins.into() } else { Model::declared(bins, vec![7, u64::MAX], "rules".into()) }
}

#[test]
fn counts_come_back_whatever_their_size() {
    let mut random = Pcg64::seed_from_u64(1);
    for bins in [0, 1, 63, 64, 65, 5000] {
        for bits in [0, 1, 8, 9, 33, 64] {
            let mut count = || u64::from(random.random_bool(0.3)) * random.random::<u64>().unbounded_shr(64 - bits);
            let counts: Vec<u64> = (0..bins).map(|_| count()).collect();
            assert_eq!(unpack_counts(&pack_counts(&counts), bins).unwrap(), counts);
            assert!(matches!(unpack_counts(&pack_counts(&counts), bins + 1), Err(PackError::WrongBins { .. })));
        }
    }
}

#[test]
fn models_come_back_and_are_shared_while_they_are_held() {
    let mut random = Pcg64::seed_from_u64(2);
    for bins in [1, 2, 20, 300, 301, 60_000] {
        let model = random_model("shared", bins, &mut random);
        let packed = pack_model(&Arc::new(model.clone()));
        assert!(shared_model(model.id()).is_none());
        let unpacked = unpack_model(&packed).unwrap();
        assert_eq!(*unpacked, model);
        assert!(Arc::ptr_eq(&unpacked, &unpack_model(&packed).unwrap()));
        assert!(Arc::ptr_eq(&unpacked, &share_model(Arc::new(model))));
        assert!(Arc::ptr_eq(&pack_model(&unpacked), &pack_model(&unpacked)));
    }
}

#[test]
fn stored_forms_do_not_change() {
    const COUNTS: [u8; 26] = [67, 1, 3, 8, 0, 6, 0, 0, 0, 0, 0, 0, 0, 2, 2, 0, 44, 1, 2, 0, 1, 0, 121, 20, 91, 203];
    const MODEL: [u8; 57] = [
        77, 1, 199, 85, 7, 131, 57, 3, 37, 192, 249, 102, 205, 131, 50, 230, 33, 74, 2, 8, 1, 1, 114, 28, 0, 8, 0, 3,
        107, 47, 97, 1, 107, 1, 0, 0, 0, 0, 0, 0, 0, 0, 2, 1, 98, 2, 0, 0, 0, 0, 0, 0, 0, 251, 189, 121, 30,
    ];
    assert_eq!(pack_counts(&[0, 300, 1]), COUNTS);
    assert_eq!(pack_model(&declared("r", &[("k/a", 1), ("k/b", 2)]))[..], MODEL);
    assert_eq!(edition_of(Some("r1"), &[part(&design(&[("top.sv", 0..2)]), &[])]), 0xb33b_b4a5_3a35_bb5c);
}

#[test]
fn models_beyond_the_limits_are_refused_by_their_header() {
    // After the mark, the version and the id come the numbers of bins and of bytes of text.
    let header = |sizes: &[u8]| {
        let mut bytes = [b"M\x01", &[7; 16][..], sizes, &[0], &[0; CHECKSUM_BYTES]].concat();
        reseal(&mut bytes);
        unpack_model(&bytes).unwrap_err().to_string()
    };
    assert!(header(&[0x81, 0x80, 0x80, 0x02, 0]).ends_with(&format!("the limit is {MOST_BINS}")));
    assert!(header(&[1, 0x80, 0x80, 0x80, 0x80, 0x02]).ends_with(&format!("the limit is {}", 384 << 20)));
    let needs_no_hits = pack_model(&Arc::new(vec![Bin { at_least: 0, ..bin("zero/a") }].into()));
    assert!(matches!(unpack_model(&needs_no_hits), Err(PackError::NoHitsNeeded)));
}

#[test]
fn a_file_with_too_many_points_is_refused() {
    let error = Importer::default().read(Format::Verilator, &b"C '' 1\n".repeat(MOST_BINS + 1)).unwrap_err();
    assert!(error.to_string().contains(&MOST_BINS.to_string()));
}

#[test]
fn damaged_bytes_give_errors_and_never_a_panic() {
    let mut random = Pcg64::seed_from_u64(3);
    let rules = declared("rules", &[("damaged/1", 1), ("damaged/2", 2)]);
    let mut goals = Goals::default();
    goals.set(&declared("rules", &[("retired/1", 1)]));
    goals.set(&rules);
    let mut history = History::default();
    history.add(&label(1, "t"), Some("r1"), 1, &[part(&rules, &[1]), part(&design(&[("top.sv", 0..2)]), &[300])]);
    let read_history = |bytes: &[u8]| {
        let history = History::unpack(bytes)?;
        history.progress(&goals, &WaiverSet::default());
        history.current(&goals);
        Ok(())
    };
    type Read<'a> = &'a dyn Fn(&[u8]) -> Result<(), PackError>;
    let model = pack_model(&Arc::new(random_model("damaged", 40, &mut random))).to_vec();
    let forms: [(Vec<u8>, Read<'_>); 4] = [
        (model, &|bytes| unpack_model(bytes).map(drop)),
        (pack_counts(&[3; 200]), &|bytes| unpack_counts(bytes, 200).map(drop)),
        (goals.pack(), &|bytes| Goals::unpack(bytes).map(drop)),
        (history.pack(), &read_history),
    ];
    for (bytes, read) in forms {
        for at in 0..bytes.len() {
            assert!(read(&bytes[..at]).is_err());
            let mut changed = bytes.clone();
            changed[at] ^= random.random_range(1..=u8::MAX);
            assert!(read(&changed).is_err());
            // With a checksum that fits, the bytes may well mean something.
            reseal(&mut changed);
            let _ = read(&changed);
        }
        assert!(read(&bytes).is_ok());
    }
}
