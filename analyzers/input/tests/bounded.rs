use std::io::Write;

use tracewright_input::{DecodeError, Decoder};

fn gzip(text: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

fn zstd(text: &[u8]) -> Vec<u8> {
    zstd::encode_all(text, 1).unwrap()
}

#[test]
fn the_limit_is_on_the_text_whatever_form_it_comes_in() {
    let text = "bin,1\n".repeat(50_000);
    let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let bare_returns = text.replace('\n', "\r").into_bytes();
    let text = text.as_bytes();
    for bytes in [text.to_vec(), gzip(text), zstd(text), utf16, bare_returns] {
        assert_eq!(Decoder::decode_at_most(bytes.clone(), text.len() - 1), Ok(None));
        assert_eq!(Decoder::decode_all(bytes.clone()).unwrap(), text);
        let decoded = Decoder::decode_at_most(bytes, text.len()).unwrap().unwrap();
        assert_eq!(decoded, text);
        assert!(decoded.capacity() <= text.len());
    }
}

#[test]
fn decoding_stops_at_the_limit_and_reports_damage_before_it() {
    let mut bytes = gzip(&[b'x'; 1 << 20]);
    bytes.truncate(bytes.len() - 4);
    assert_eq!(Decoder::decode_at_most(bytes.clone(), 1000), Ok(None));
    assert_eq!(Decoder::decode_at_most(bytes, 2 << 20), Err(DecodeError::CutShort("gzip")));
}

#[test]
fn compression_shows_once_its_signature_has_come() {
    for (bytes, expected) in [(gzip(b"a,b\n"), true), (zstd(b"a,b\n"), true), (b"a,b\n".to_vec(), false)] {
        let mut decoder = Decoder::default();
        decoder.feed::<DecodeError>(&bytes[..1], false, &mut |_| Ok(())).unwrap();
        assert!(!decoder.is_compressed());
        decoder.feed::<DecodeError>(&bytes[1..4], false, &mut |_| Ok(())).unwrap();
        assert_eq!(decoder.is_compressed(), expected);
    }
}
