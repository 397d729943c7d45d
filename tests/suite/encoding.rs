//! playio(5), "ENCODING".

use crate::common::playio;

#[test]
fn scripts_as_people_save_them() {
    let clean = "w hé 🙂\nf 🙂\no\no end\n";
    let crlf = clean.replace('\n', "\r\n");
    let utf16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{crlf}").encode_utf16().flat_map(unit).collect()
    };
    let saved: [Vec<u8>; 5] = [
        format!("\u{feff}{clean}").into(),
        crlf.clone().into(),
        "w hé 🙂\r\nf 🙂\no\r\no end\n".into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    for script in saved {
        playio(&["cat"], script).prints("hé 🙂\nend\n");
    }
}

#[test]
fn crlf_is_sent_on_purpose_only_by_w_in_an_lf_script() {
    playio(&["cat"], "\nw a\r\nf a\r\no\r\n").prints("a\r\n");
}

#[test]
fn badly_saved_scripts_are_named_as_such() {
    playio(&["cat"], "o a\ro b\r").exits(0).says(&["playio: <stdin>:1: ", "CR alone"]);
    playio(&["cat"], "o a\ro b\n").exits(0).says(&["CR alone"]);
    playio(&["cat"], "w\0 \0a\0\n\0").exits(0).says(&["no byte-order mark"]);
}

#[test]
fn nul_and_invalid_utf8_are_ordinary_bytes() {
    assert_eq!(playio(&["cat"], b"w a\0c\nw a\0b\xff\nf \0b\no\n").bytes, b"a\0b\xff\n");
}
