//! Streaming matches equal those of a plain backtracking search over the whole text.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use regex_automata::meta;

use super::{Random, cut, for_seeds, resumed, stream};
use crate::pattern::{
    Budget, Captures, Earliest, Guarded, Matcher, Pattern, PatternMode, Patterns, Search, Trails,
};

type Holds = fn(u8) -> bool;

/// A random regex, which can both write itself down and match by PCRE's rules.
enum Node {
    Text(&'static str),
    Class(&'static str, Holds),
    LineStart,
    LineEnd,
    LastLineEnd,
    Newline,
    Sequence(Vec<Node>),
    Either(Box<Node>, Box<Node>),
    Repeat { node: Box<Node>, least: usize, most: usize, lazy: bool },
}

impl Node {
    fn random(random: &mut Random, depth: usize) -> Self {
        let classes: [(&str, Holds); 5] = [
            (".", |byte| !b"\r\n".contains(&byte)),
            ("[ab]", |byte| b"ab".contains(&byte)),
            ("[^a]", |byte| byte != b'a'),
            (r"\s", |byte| byte.is_ascii_whitespace()),
            ("(?i:c)", |byte| b"cC".contains(&byte)),
        ];
        let inner = |random: &mut Random| Self::random(random, depth - 1);
        match random.below(if depth == 0 { 6 } else { 14 }) {
            0..=2 => Self::Text(random.pick(&["a", "b", "c", "ab", "abc", "ca b"])),
            3 | 4 => {
                Some(random.pick(&classes)).map(|(name, holds)| Self::Class(name, holds)).unwrap()
            }
            5 => [Self::LineStart, Self::LineEnd, Self::LastLineEnd, Self::Newline]
                .into_iter()
                .nth(random.below(4))
                .unwrap(),
            6..=9 => Self::Sequence((0..2 + random.below(3)).map(|_| inner(random)).collect()),
            10 => Self::Either(inner(random).into(), inner(random).into()),
            _ => {
                // Engines differ in how they repeat what may be empty.
                let node = Some(inner(random))
                    .filter(|node| !node.may_be_empty())
                    .unwrap_or(Self::Text("a"));
                let (least, most) =
                    random.pick(&[(0, usize::MAX), (1, usize::MAX), (0, 1), (2, 3)]);
                Self::Repeat { node: node.into(), least, most, lazy: random.below(4) == 0 }
            }
        }
    }

    fn may_be_empty(&self) -> bool {
        match self {
            Self::Sequence(nodes) => nodes.iter().all(Self::may_be_empty),
            Self::Either(one, other) => one.may_be_empty() || other.may_be_empty(),
            Self::Repeat { least, .. } => *least == 0,
            _ => matches!(self, Self::LineStart | Self::LineEnd | Self::LastLineEnd),
        }
    }

    fn source(&self) -> String {
        match self {
            Self::Text(source) | Self::Class(source, _) => source.to_string(),
            Self::LineStart => "^".into(),
            Self::LineEnd => "$".into(),
            Self::LastLineEnd => "(?-m:$)".into(),
            // After an optional byte, which no output has, a line end never splits a CR CR LF.
            Self::Newline => r"(?:\x01?\R)".into(),
            Self::Sequence(nodes) => nodes.iter().map(Self::source).collect(),
            Self::Either(one, other) => format!("({}|{})", one.source(), other.source()),
            Self::Repeat { node, least, most, lazy } => {
                let most = if *most == usize::MAX { String::new() } else { most.to_string() };
                format!("(?:{}){{{least},{most}}}{}", node.source(), if *lazy { "?" } else { "" })
            }
        }
    }

    /// The first match that is not empty. The outer None means that backtracking took too long.
    fn find(&self, text: &[u8]) -> Option<Option<Range<usize>>> {
        let walk = Walk { text, ..Walk::default() };
        let found = (0..text.len()).find_map(|start| {
            Some(start..walk.node(self, start, &|end| walk.accepts(start..end).then_some(end))?)
        });
        (walk.steps.get() < Walk::MOST_STEPS).then_some(found)
    }
}

#[derive(Default)]
struct Walk<'a> {
    text: &'a [u8],
    steps: Cell<usize>,
    /// The offsets at which the present path has taken the CR of a CRLF, or a lone CR, in a line end.
    after_cr: RefCell<Vec<usize>>,
    /// The offsets at which the present path has passed a `^`.
    line_starts: RefCell<Vec<usize>>,
}

type Then<'a> = &'a dyn Fn(usize) -> Option<usize>;

impl Walk<'_> {
    const MOST_STEPS: usize = 50_000;

    fn node(&self, node: &Node, at: usize, then: Then) -> Option<usize> {
        (self.steps.replace(self.steps.get() + 1) < Self::MOST_STEPS).then_some(())?;
        let (before, rest) = self.text.split_at(at);
        let within_crlf = before.ends_with(b"\r") && rest.starts_with(b"\n");
        let is_edge =
            |byte: Option<&u8>| !within_crlf && byte.is_none_or(|byte| b"\r\n".contains(byte));
        let step = |holds: bool, length| if holds { then(at + length) } else { None };
        match node {
            Node::Text(text) => step(rest.starts_with(text.as_bytes()), text.len()),
            Node::Class(_, holds) => step(rest.first().is_some_and(|&byte| holds(byte)), 1),
            Node::LineStart => noting(&self.line_starts, at, &|_| step(is_edge(before.last()), 0)),
            Node::LineEnd => step(within_crlf || is_edge(rest.first()), 0),
            Node::LastLineEnd => step(matches!(rest, b"" | b"\n" | b"\r" | b"\r\n" | b"\r\r\n"), 0),
            Node::Newline => match rest {
                [b'\n', ..] => then(at + 1),
                [b'\r', b'\n', ..] => noting(&self.after_cr, at + 1, &|at| then(at + 1)),
                [b'\r', ..] => step(rest.starts_with(b"\r\r\n"), 3)
                    .or_else(|| noting(&self.after_cr, at + 1, then)),
                _ => None,
            },
            Node::Sequence(nodes) => self.sequence(nodes, at, then),
            Node::Either(one, other) => {
                self.node(one, at, then).or_else(|| self.node(other, at, then))
            }
            Node::Repeat { node, least, most, lazy } => {
                self.repeat(node, (*least, *most, *lazy), at, then)
            }
        }
    }

    /// A match is not empty. If a line end in it starts with a second CR, more follows, and not an LF.
    fn accepts(&self, span: Range<usize>) -> bool {
        let sees_byte_before = self.line_starts.borrow().contains(&span.start);
        let first_seen = span.start.saturating_sub(sees_byte_before.into());
        let splits = |&at: &usize| {
            self.text[first_seen..at].ends_with(b"\r\r")
                && matches!(self.text[at..span.end], [] | [b'\n', ..])
        };
        !span.is_empty() && !self.after_cr.borrow().iter().any(splits)
    }

    fn sequence(&self, nodes: &[Node], at: usize, then: Then) -> Option<usize> {
        let Some((first, rest)) = nodes.split_first() else { return then(at) };
        self.node(first, at, &|at| self.sequence(rest, at, then))
    }

    fn repeat(
        &self,
        node: &Node,
        (least, most, lazy): (usize, usize, bool),
        at: usize,
        then: Then,
    ) -> Option<usize> {
        let stop = || if least == 0 { then(at) } else { None };
        let more = || {
            self.node(node, at, &|at| {
                self.repeat(node, (least.saturating_sub(1), most - 1, lazy), at, then)
            })
        };
        match (most, lazy) {
            (0, _) => stop(),
            (_, true) => stop().or_else(more),
            (_, false) => more().or_else(stop),
        }
    }
}

/// Goes on from `at`, with `at` among the `offsets` meanwhile.
fn noting(offsets: &RefCell<Vec<usize>>, at: usize, then: Then) -> Option<usize> {
    offsets.borrow_mut().push(at);
    let end = then(at);
    offsets.borrow_mut().pop();
    end
}

fn unlimited() -> Budget {
    Budget::lasting(Duration::MAX)
}

/// The first match, from a search that never pauses.
fn find(pattern: &Rc<Pattern>, text: &[u8]) -> Option<Range<usize>> {
    Search::new(pattern.clone()).find(text, &mut unlimited()).unwrap()
}

/// The groups of the first match, from a search that never pauses.
fn groups(pattern: &Rc<Pattern>, text: &[u8]) -> Vec<Option<Vec<u8>>> {
    let captures = Search::new(pattern.clone()).captures(text, &mut unlimited()).unwrap();
    captures.map(Captures::into_groups).unwrap_or_default()
}

/// A pattern that is new, or that a long search has left skipping.
fn compile(random: &mut Random, source: &str) -> Rc<Pattern> {
    let pattern = Patterns::default().regex(source.as_bytes()).unwrap();
    find(&pattern, &vec![0; random.pick(&[0, 33_000])]);
    pattern
}

fn output(random: &mut Random) -> Vec<u8> {
    let filler = "-=+ ".repeat(random.below(25));
    random.join(&["a", "b", "c", "ab", "C", " ", "\n", "\r\n", "\r", "x", &filler, "\r\r\n"], 50)
}

/// How much had arrived after each piece, up to `arrived`.
fn arrivals(pieces: &[&[u8]], arrived: usize) -> Vec<usize> {
    let sums = pieces.iter().scan(0, |sum, piece| {
        *sum += piece.len();
        Some(*sum)
    });
    sums.take_while(|&sum| sum < arrived).collect()
}

/// Checks that a stream found what `plain` finds in what had arrived, and as soon as it could.
fn check(
    random: &mut Random,
    pieces: &[&[u8]],
    result: (Option<Range<usize>>, usize),
    about: &str,
    plain: impl Fn(&[u8]) -> Option<Option<Range<usize>>>,
) {
    let (text, (found, arrived)) = (pieces.concat(), result);
    let earlier = arrivals(pieces, arrived);
    let earlier = earlier
        .last()
        .copied()
        .into_iter()
        .chain((!earlier.is_empty()).then(|| random.pick(&earlier)));
    for (length, expected) in earlier.map(|length| (length, None)).chain([(arrived, found)]) {
        let plainly = plain(&text[..length]);
        assert!(
            plainly.as_ref().is_none_or(|plainly| *plainly == expected),
            "{about} in {:?}: {expected:?}, not {plainly:?}",
            text[..length].escape_ascii().to_string()
        );
    }
}

#[test]
fn a_regex_matches_as_soon_as_a_plain_search_would() {
    for_seeds(1500, |random| {
        let node = Node::random(random, 3);
        let pattern = compile(random, &node.source());
        for _ in 0..3 {
            let text = output(random);
            let pieces = cut(random, &text);
            let result = stream(random, &mut Search::new(pattern.clone()), &pieces);
            if let (Some(found), arrived) = &result {
                assert_eq!(
                    groups(&pattern, &text[..*arrived])[0].as_deref(),
                    Some(&text[found.clone()])
                );
            }
            check(random, &pieces, result, &node.source(), |text| node.find(text));
        }
    });
}

/// The library's VM is the reference for the groups. It lacks `(?-m)$` and `\R`.
#[test]
fn the_groups_are_those_of_the_library_wherever_the_search_pauses() {
    let parts =
        ["(a)", "(a|ab)", "(b*)", "(.+?)", "(?:(a)|(b))+", "(c)?", r"\b", "[ab]", "((b)c|b)*"];
    for_seeds(1500, |random| {
        let source = String::from_utf8(random.join(&parts, 5)).unwrap() + "([ac ])";
        let text = random.join(&["a", "b", "c", "ab", " "], 30);
        let library =
            meta::Regex::new(&format!("(?-u:{})", source.replace('.', "[a-z ]"))).unwrap();
        let mut expected = library.create_captures();
        library.captures(&text, &mut expected);
        let expected = expected.iter().map(|span| Some(text[span?.range()].to_vec()));
        let mut search = Search::new(compile(random, &source));
        let captures = resumed(random, |budget| search.captures(&text, budget));
        let groups = captures.map(Captures::into_groups).unwrap_or_default();
        assert_eq!(groups, expected.collect::<Vec<_>>(), "{source} in {}", text.escape_ascii());
    });
}

#[test]
fn output_that_arrives_during_a_pause_leaves_a_match_that_some_prefix_has() {
    for_seeds(3000, |random| {
        let source = Node::random(random, 3).source();
        let (pattern, text) = (compile(random, &source), output(random));
        let mut search = Search::new(pattern.clone());
        let mut arrived = 0;
        let captures = loop {
            arrived = text.len().min(arrived + random.below(4));
            match search.captures(&text[..arrived], &mut Budget::of_units(1)) {
                Ok(captures) if captures.is_some() || arrived == text.len() => break captures,
                _ => {}
            }
        };
        let found = captures.map(Captures::into_groups).unwrap_or_default();
        let shortest = if found.is_empty() { arrived } else { 0 };
        assert!(
            (shortest..=arrived).any(|length| groups(&pattern, &text[..length]) == found),
            "{source} in {}: {found:?}",
            text.escape_ascii()
        );
    });
}

#[test]
fn a_long_text_has_the_same_match_in_large_pieces_as_in_single_bytes() {
    for_seeds(300, |random| {
        let nodes = [(); 2].map(|()| Node::random(random, 2).source());
        let source = format!("(?:{0})[0-9]{{2}}(?:{1})|[0-9](?:{1})[0-9]", nodes[0], nodes[1]);
        let mut text: Vec<u8> = (0..random.below(30)).flat_map(|_| output(random)).collect();
        for _ in 0..random.below(12) {
            let at = random.below(text.len() + 1);
            text.splice(at..at, random.pick(&["12", "1a2", "ab12c", "1\n2", "1ca b2"]).bytes());
        }
        let pattern = compile(random, &source);
        let pieces: Vec<_> = text.chunks(random.pick(&[600, 3000, 100_000])).collect();
        let result = stream(random, &mut Search::new(pattern.clone()), &pieces);
        let pattern = Patterns::default().regex(source.as_bytes()).unwrap();
        check(random, &pieces, result, &source, |text| {
            let mut search = Search::new(pattern.clone());
            Some(
                (0..=text.len())
                    .find_map(|upto| search.advance(text, upto, &mut unlimited()).unwrap()),
            )
        });
    });
}

#[test]
fn a_match_is_found_wherever_it_lies_in_a_long_text() {
    for_seeds(100, |random| {
        let (source, sought) = random.pick(&[
            (r"[A-Z]{30}\d", "ABCDEFGHIJKLMNOPQRSTUVWXYZABCD7"),
            (r"\b[A-Z]+\s+[A-Z]+\d$", "ABCDEFGHIJKLM \r\n NOPQRSTUVWXYZ7"),
            (r"(?s)([A-Z]{2}.*?\d)|#", "AB\nand lines later, a digit: 7"),
            (r".*[A-Z]\d", "from the start of the line: A7"),
            (r"^[A-Z].*\d", "Another line, which has to be seen whole: 7"),
        ]);
        let [before, after] = [(); 2].map(|()| "a line\n".repeat(random.below(20_000)));
        let text = format!("{before}{sought}\n{after}");
        let pieces: Vec<_> = text.as_bytes().chunks(random.pick(&[20, 600, usize::MAX])).collect();
        let mut search = Search::new(compile(random, source));
        let found = stream(random, &mut search, &pieces).0;
        assert_eq!(found, Some(before.len()..before.len() + sought.len()), "{source}");
    });
}

/// The DFA needs a state for each run of 17 letters, which is more than its cache holds.
#[test]
fn a_match_is_found_although_the_cache_overflows() {
    for_seeds(2, |random| {
        let mut text: Vec<u8> = (0..100_000).map(|_| random.pick(b"ab")).collect();
        let at = text.len() - random.below(20_000);
        text.splice(at..at, *b"abbbbbbbbbbbbbbbb7");
        let pattern = Patterns::default().regex(br"[aw-z][a-z]{16}\d").unwrap();
        let pieces: Vec<_> = text.chunks(20_000 + random.below(50_000)).collect();
        assert_eq!(stream(random, &mut Search::new(pattern), &pieces).0, Some(at..at + 18));
    });
}

#[test]
fn any_of_many_words_is_found_in_any_case() {
    for_seeds(100, |random| {
        let word = |random: &mut Random| -> String {
            (0..2 + random.below(7)).map(|_| random.pick(&['d', 'e', 'f', 'g'])).collect()
        };
        let words: Vec<_> = (0..2 + random.below(12)).map(|_| word(random)).collect();
        let mut text: Vec<u8> = (0..5).flat_map(|_| output(random)).collect();
        let (at, word) = (text.len(), &words[random.below(words.len())]);
        text.extend(word.bytes().map(|byte| random.pick(&[byte, byte.to_ascii_uppercase()])));
        text.extend(b"!".iter().chain(&output(random)));
        let source = format!("(?i)(?:{})!", words.join("|"));
        let pattern = compile(random, &source);
        let pieces = cut(random, &text);
        let found = stream(random, &mut Search::new(pattern), &pieces).0;
        assert_eq!(found, Some(at..at + word.len() + 1), "{source}");
    });
}

#[test]
fn select_finds_the_earliest_match() {
    for_seeds(800, |random| {
        let (nodes, text) = ([(); 3].map(|()| Node::random(random, 2)), output(random));
        let sources = nodes.each_ref().map(Node::source);
        let patterns = sources.each_ref().map(|source| compile(random, source));
        let pieces = cut(random, &text);
        let result = stream(random, &mut Earliest::new(&patterns), &pieces);
        check(random, &pieces, result, &sources.join(" or "), |text| {
            let found = nodes.iter().map(|node| node.find(text)).collect::<Option<Vec<_>>>()?;
            Some(found.into_iter().flatten().min_by_key(|found| found.start))
        });
    });
}

#[test]
fn select_in_a_loop_agrees_with_fresh_searches() {
    for_seeds(40, |random| {
        let far = |random: &mut Random| {
            let start = random.pick(&["", "^", r"\A", r"\b", r"\B", r"\s*^", r"a?\A"]);
            let middle = random.pick(&["[^#]*", "[^%]*?", "(?:[^#]{2})*", "(?s:.*)", "[^#]{300}"]);
            let end = random.pick(&["#", "%", "# $", r"#\z", "#(?-m:$)", "never"]);
            format!("{start}(?:{}){middle}{end}", Node::random(random, 0).source())
        };
        let mut sources = vec![far(random), far(random)];
        for near in [Node::random(random, 1).source(), "[bx]".into()] {
            sources.insert(random.below(sources.len() + 1), near);
        }
        let patterns: Vec<_> = sources.iter().map(|source| compile(random, source)).collect();
        let mut text: Vec<u8> = (0..40).flat_map(|_| output(random)).collect();
        for _ in 0..random.below(4) {
            let at = text.len() - random.below(text.len() / 2);
            text.splice(at..at, random.pick(&["#", "%", "# \n"]).bytes());
        }
        let (mut trails, mut consumed, mut arrived) = (Trails::default(), 0, text.len() / 2);
        while consumed < arrived {
            let unread = &text[consumed..arrived];
            let fresh = patterns.iter().enumerate();
            let fresh = fresh.filter_map(|(index, pattern)| Some((find(pattern, unread)?, index)));
            let fresh = fresh.min_by_key(|(found, _)| found.start);
            let mut search = Earliest::new(&patterns).with_trails(trails, consumed as u64);
            let found = resumed(random, |budget| search.find(unread, budget));
            let found = found.zip(search.winner().map(|(winner, _)| winner));
            assert_eq!(found, fresh, "{sources:?} at {consumed}");
            trails = search.take_trails();
            // A short step keeps a backlog, as a nearer match of another wait would.
            consumed +=
                found.map_or(unread.len(), |(found, _)| found.end.min(1 + random.below(80)));
            arrived = text.len().min(arrived + random.pick(&[0, 0, 1, 200]));
        }
    });
}

#[test]
fn a_fail_pattern_trips_however_the_output_is_cut() {
    for_seeds(2000, |random| {
        let text = output(random);
        let sources = ["abc", "b.c", r"c\s[ab]", "a[^x]{2}b", "ca", "x-=", "ab"];
        let [awaited, fail] =
            [(); 2].map(|()| random.pick(&sources)).map(|source| compile(random, source));
        let skip_matched = random.below(2) == 0;
        let found = find(&awaited, &text);
        let seen = found
            .clone()
            .map_or(text.len(), |found| if skip_matched { found.start } else { found.end });
        let (sought, guards) =
            (&mut Search::new(awaited), vec![("fail", Search::new(fail.clone()))]);
        let mode = if skip_matched { PatternMode::Skip } else { PatternMode::All };
        let pieces = cut(random, &text);
        assert_eq!(
            stream(random, &mut Guarded::new(sought, guards, mode), &pieces).0,
            find(&fail, &text[..seen]).or(found)
        );
    });
}

/// A small regex is built only when it is used, and by then it is too late to refuse it.
#[test]
fn a_regex_of_any_size_is_refused_or_runs() {
    for_seeds(20, |random| {
        let (count, groups) = (1 << random.below(16), random.pick(&[0, 1, 30, 300]));
        let node = Node::random(random, 2).source();
        let source = format!("(?:{node}){{0,{count}}}{}(?-m:$)", "(x?)".repeat(groups));
        match Patterns::default().regex(source.as_bytes()) {
            Ok(pattern) => assert_eq!(find(&pattern, b""), None),
            Err(fault) => assert!(fault.contains("too large"), "{fault}"),
        }
    });
}

#[test]
fn any_regex_is_compiled_or_refused() {
    let parts = br"\ \\ ( ) (? (?< (?P< > [ [^ ] [: :] alpha { } , 1 99 * + ? | ^ $ . - # x i : a n \Q \E \x \c \b \R \h \0 \1 (?x) \o (?-m) \u \N =".split(|&byte| byte == b' ');
    let parts: Vec<_> = parts.chain([&b"\n"[..], b" ", b"\xff"]).collect();
    for_seeds(4000, |random| {
        let (source, text) = (random.join(&parts, 9), random.join(&parts, 20));
        match Patterns::default().regex(&source) {
            Ok(pattern) => find(&pattern, &text).into_iter().for_each(|found| {
                assert!(!found.is_empty());
                assert_eq!(groups(&pattern, &text)[0].as_deref(), Some(&text[found]));
            }),
            Err(fault) => assert!(fault.starts_with("bad regex")),
        }
        let escaped = Patterns::default().text(&text).unwrap();
        assert_eq!(find(&escaped, &text), (!text.is_empty()).then_some(0..text.len()));
    });
}

#[test]
fn each_posix_class_holds_its_bytes() {
    type Holds = fn(&u8) -> bool;
    let classes: [(&str, Holds); 14] = [
        ("alnum", u8::is_ascii_alphanumeric),
        ("alpha", u8::is_ascii_alphabetic),
        ("ascii", u8::is_ascii),
        ("blank", |byte| b" \t".contains(byte)),
        ("cntrl", u8::is_ascii_control),
        ("digit", u8::is_ascii_digit),
        ("graph", u8::is_ascii_graphic),
        ("lower", u8::is_ascii_lowercase),
        ("print", |byte| (b' '..=b'~').contains(byte)),
        ("punct", u8::is_ascii_punctuation),
        ("space", |byte| b" \t\n\x0b\x0c\r".contains(byte)),
        ("upper", u8::is_ascii_uppercase),
        ("word", |byte| byte.is_ascii_alphanumeric() || *byte == b'_'),
        ("xdigit", u8::is_ascii_hexdigit),
    ];
    for (name, holds) in classes {
        let pattern = Patterns::default().regex(format!("[[:{name}:]]").as_bytes()).unwrap();
        for byte in 0..=u8::MAX {
            assert_eq!(find(&pattern, &[byte]).is_some(), holds(&byte), "{name} {byte}");
        }
    }
}
