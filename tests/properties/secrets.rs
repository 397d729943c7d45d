//! Exactly what the mask hides, and what it leaves.

use crate::report::secrets::{self, SECRETS, Streams};

fn only(secret: &str) {
    SECRETS.take();
    secrets::add(secret.as_bytes());
}

fn masked(text: impl AsRef<[u8]>) -> String {
    String::from_utf8_lossy(&secrets::mask(text.as_ref())).into()
}

#[test]
fn a_piece_is_hidden_where_something_may_have_cut_it() {
    only("abcdefghijkl");
    for (text, shown) in [
        // At the ends of the text, and after an editor's mark for scrolling.
        ("= abcd", "= ***"),
        ("= abc", "= abc"),
        ("ijkl =", "*** ="),
        ("jkl =", "jkl ="),
        ("<efgh", "<***"),
        ("Xfghijkl", "Xfghijkl"),
        // In the middle of a line, it is chance.
        ("= abcdefgh =", "= abcdefgh ="),
        ("= abcdefgh\n=", "= abcdefgh\n="),
        ("= abcdefgh\r\n=", "= abcdefgh\r\n="),
        ("= abcdefgh\t=", "= abcdefgh\t="),
        // An editor stops drawing, or starts in the middle.
        ("= abcd\r=", "= ***\r="),
        ("= abcd>\x1b[K=", "= ***>\x1b[K="),
        ("= abc\r=", "= abc\r="),
        ("= abcd\r\nab\r=", "= abcd\r\nab\r="),
        ("=\refghijkl", "=\r***"),
        ("=\x08efghijkl", "=\x08***"),
        ("=\r<efghijkl", "=\r<***"),
        ("=\rfghijkl", "=\rfghijkl"),
        // It wraps a line, but leaves none empty.
        ("= ab\r\ncd\r\nefghijkl =", "= *** ="),
        ("= ab\x1b[m\x1b[m\x1b[mcdefghijkl =", "= *** ="),
        ("= ab\n\ncdefghijkl =", "= ab\n\ncdefghijkl ="),
        ("= ab cdefghijkl =", "= ab cdefghijkl ="),
    ] {
        assert_eq!(masked(text), shown, "{text:?}");
    }
}

#[test]
fn no_editor_cuts_a_character_in_two() {
    only("abcdé€");
    assert_eq!(masked("= abcd\r="), "= ***\r=");
    assert_eq!(masked(b"= abcd\xc3\r="), "= abcd\u{fffd}\r=");
}

#[test]
fn a_secret_is_followed_over_a_kilobyte_and_no_further() {
    let secret = "abcdefghijkl".repeat(100);
    only(&secret);
    assert_eq!(masked(format!("= {secret} =")), "= *** =");
    only("abcdefghijkl");
    let with_gap = |length| masked(format!("= ab{}cdefghijkl =", "\x07".repeat(length)));
    assert_eq!(with_gap(1024), "= *** =");
    assert!(with_gap(1025).ends_with("cdefghijkl ="));
}

#[test]
fn a_stream_holds_back_only_what_may_become_a_secret_or_a_character() {
    only("abcdefghijkl");
    let passed = |text: &[u8]| Streams::default().pass(0, Some(text));
    assert_eq!(passed(b"= abc"), b"= ");
    assert_eq!(passed(b"= ab\x1b[1"), b"= ");
    assert_eq!(passed(b"= \xe2\x82"), b"= ");
    let endless = [b"= ab\x1b]", &[b'='; 1024][..]].concat();
    assert_eq!(passed(&endless[..endless.len() - 1]), b"= ");
    assert_eq!(passed(&endless), endless);
}

#[test]
fn a_piece_that_a_match_has_cut_off_is_hidden_within_other_text() {
    only("abcdefghijkl");
    secrets::add_pieces(b"== abcdef");
    assert_eq!(masked("(abcdef) == (ghijkl)"), "(***) == (ghijkl)");
}
