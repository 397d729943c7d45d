//! Parses PCRE's syntax, which lux scripts use, into the tree of the regex crates.

use std::mem::take;

use regex_syntax::hir::{Capture, Class, Hir, Look, Repetition};

use super::cursor::{Atom, Cursor, Repeats, braces, set};
use crate::report::quote;

/// `$` under `(?-m)`, which matches at the end of the text or before a final line end. The regex
/// crates have no such assertion. So until the NFA is built, an assertion that no PCRE syntax
/// produces stands in for it.
pub const LAST_LINE_END: Look = Look::WordEndHalfAscii;
/// How many bytes after a match can decide it: the line end that `(?-m)$` allows, and one byte more.
pub const LOOK_AHEAD: usize = b"\r\r\n".len() + 1;
/// Follows the CR of a line end that must not start in the middle of a CR CR LF, which the NFA sees to.
/// After a CR, this assertion itself always holds.
pub const WHOLE_LINE_END: Look = Look::WordStartHalfAscii;
/// The longest regex, unless it is plain text. The tree of a regex is a hundred times its size.
const LONGEST: usize = 128 * 1024;
// These three limits are PCRE's.
const DEEPEST: usize = 250;
const LONGEST_NAME: usize = 32;
const MOST_REPEATS: u32 = 65_535;

/// The facts about a regex that its tree does not tell.
#[derive(Default)]
pub struct Features {
    /// How many capturing groups the regex has. The tree lacks the groups under a `{0}`.
    pub groups: u32,
    /// The named groups, with their numbers.
    pub names: Vec<(usize, Vec<u8>)>,
    /// Whether the regex has a newline or a `\R`.
    pub has_line_end: bool,
    /// An upper bound on the length that the regex would have with each `{n,m}` written out.
    pub size: usize,
}

/// A regex that matches `text`, with each of its newlines standing for any line end.
pub fn escape(text: &[u8]) -> Vec<u8> {
    let quoted =
        |&byte: &u8| br"\^$.|?*+()[{".contains(&byte).then_some(b'\\').into_iter().chain([byte]);
    text.iter().flat_map(quoted).collect()
}

/// Parses `regex`. If it `is_part` of a longer match, another part may have matched a line end before it.
pub fn parse(regex: &[u8], is_part: bool) -> Result<(Hir, Features), String> {
    let mut parser = RegexParser {
        cursor: Cursor::new(regex),
        length: regex.len(),
        flags: Flags { multi_line: true, ..Flags::default() },
        depth: 0,
        follows_optional: false,
        may_follow_line_end: is_part,
        features: Features { size: regex.len(), ..Features::default() },
    };
    let tree = parser.alternation()?;
    if !parser.cursor.rest().is_empty() {
        return Err(r"unopened group: write \) for a parenthesis".into());
    }
    Ok((tree, parser.features))
}

#[derive(Clone, Copy, Default)]
struct Flags {
    any_case: bool,
    multi_line: bool,
    dot_is_any: bool,
    spaced: bool,
    lazy: bool,
}

enum Item {
    Byte(u8),
    /// Anything else that can be repeated. As in PCRE, that includes `[[:<:]]` and `[[:>:]]`.
    Tree(Hir),
    /// An assertion or a setting of flags, which no quantifier may follow.
    Single(Hir),
}

struct RegexParser<'a> {
    cursor: Cursor<'a>,
    /// The length of the whole regex.
    length: usize,
    flags: Flags,
    /// How many groups are open.
    depth: usize,
    /// The last item that can match text can also match nothing, as `.*` can.
    follows_optional: bool,
    /// A line end, or a `^`, has come before.
    may_follow_line_end: bool,
    features: Features,
}

impl RegexParser<'_> {
    fn alternation(&mut self) -> Result<Hir, String> {
        let mut branches = vec![self.sequence()?];
        while self.cursor.eat(b"|") {
            self.check_length()?;
            branches.push(self.sequence()?);
        }
        Ok(Hir::alternation(branches))
    }

    fn sequence(&mut self) -> Result<Hir, String> {
        let (mut parts, mut text) = (Vec::new(), Vec::new());
        self.skip_ignored()?;
        while let Some(&byte) = self.cursor.rest().first()
            && (self.cursor.is_quoted() || !matches!(byte, b'|' | b')'))
        {
            if self.cursor.quantifier().is_some() {
                let sign = char::from(byte);
                return Err(format!(
                    r"a repetition has nothing to repeat: write \{sign} for a {sign}, or .* for any text"
                ));
            }
            self.cursor.next();
            let item = self.item(byte)?;
            self.skip_ignored()?;
            let counts =
                if matches!(item, Item::Single(_)) { None } else { self.cursor.quantifier() };
            let tree = match item {
                Item::Byte(byte) if self.flags.any_case => bytes(&[byte, byte], false, true),
                Item::Byte(byte) if counts.is_none() => {
                    text.push(byte);
                    self.follows_optional = false;
                    continue;
                }
                Item::Byte(byte) => Hir::literal([byte]),
                Item::Tree(tree) | Item::Single(tree) => tree,
            };
            self.check_length()?;
            if !text.is_empty() {
                parts.push(Hir::literal(take(&mut text)));
            }
            let tree = match counts {
                Some(counts) => self.repetition(tree, counts)?,
                None => tree,
            };
            if tree.properties().maximum_len() != Some(0) {
                self.follows_optional = tree.properties().minimum_len() == Some(0);
            }
            parts.push(tree);
        }
        if parts.is_empty() {
            return Ok(Hir::literal(text));
        }
        parts.push(Hir::literal(text));
        Ok(Hir::concat(parts))
    }

    /// Plain text may have any length, so this is called only when the regex proves to be more.
    fn check_length(&self) -> Result<(), String> {
        match self.length {
            ..=LONGEST => Ok(()),
            _ => Err(format!("it is longer than {}K", LONGEST / 1024)),
        }
    }

    /// Takes comments, `\Q` and `\E`, and under `(?x)` white space.
    fn skip_ignored(&mut self) -> Result<(), String> {
        loop {
            self.cursor.skip_quotes();
            match self.cursor.rest() {
                _ if self.cursor.is_quoted() => return Ok(()),
                [b'(', b'?', b'#', ..] => {
                    let (_, is_closed) = self.cursor.until(b')');
                    if !is_closed {
                        return Err("unclosed comment".into());
                    }
                }
                [b'#', ..] if self.flags.spaced => _ = self.cursor.until(b'\n'),
                [byte, ..] if self.flags.spaced && byte.is_ascii_whitespace() => {
                    _ = self.cursor.next()
                }
                _ => return Ok(()),
            }
        }
    }

    fn item(&mut self, byte: u8) -> Result<Item, String> {
        let Flags { any_case, multi_line, dot_is_any, .. } = self.flags;
        Ok(match byte {
            _ if self.cursor.is_quoted() => Item::Byte(byte),
            b'\r' | b'\n' => {
                if byte == b'\r' {
                    self.cursor.eat(b"\n");
                }
                self.line_end()
            }
            b'\\' => self.backslash()?,
            b'[' if self.cursor.eat(b"[:<:]]") => Item::Tree(Hir::look(Look::WordStartAscii)),
            b'[' if self.cursor.eat(b"[:>:]]") => Item::Tree(Hir::look(Look::WordEndAscii)),
            b'[' => Item::Tree(Hir::class(Class::Bytes(self.cursor.class(any_case)?))),
            b'(' => self.group()?,
            b'.' => Item::Tree(dot(dot_is_any)),
            b'^' if multi_line => self.line_start(),
            b'^' => Item::Single(Hir::look(Look::Start)),
            // As in PCRE, `$` also matches between the CR and the LF of a line end.
            b'$' if multi_line => {
                Item::Single(Hir::alternation([Look::EndCRLF, Look::EndLF].map(Hir::look).into()))
            }
            b'$' => Item::Single(Hir::look(LAST_LINE_END)),
            _ => Item::Byte(byte),
        })
    }

    fn repetition(&mut self, tree: Hir, (min, max): Repeats) -> Result<Hir, String> {
        if max.is_some_and(|max| max < min) {
            return Err("a repetition's counts are out of order".into());
        } else if max.unwrap_or(min) > MOST_REPEATS {
            return Err(format!("a repetition's count is too large: it may be {MOST_REPEATS}"));
        }
        self.skip_ignored()?;
        if self.cursor.eat(b"+") {
            return Err(unsupported("a possessive quantifier"));
        }
        // A `?` after the quantifier inverts the default, and so does the flag `(?U)`.
        let is_inverted = self.cursor.eat(b"?");
        let greedy = is_inverted == self.flags.lazy;
        self.skip_ignored()?;
        if self.cursor.quantifier().is_some() {
            return Err(
                "a repetition is repeated: put the first in a group, as in (?:a{2})+".into()
            );
        }
        self.features.size = self.features.size.saturating_mul(max.unwrap_or(min).max(1) as usize);
        Ok(Hir::repetition(Repetition { min, max, greedy, sub: tree.into() }))
    }

    fn backslash(&mut self) -> Result<Item, String> {
        Ok(match self.cursor.next().ok_or("it ends in a backslash")? {
            b'R' => self.line_end(),
            b'N' if matches!(self.cursor.rest(), [b'{', rest @ ..] if braces(rest).is_none()) => {
                return Err(r"PCRE has no \N{name}: write the character itself".into());
            }
            b'N' => Item::Tree(dot(false)),
            b'C' => Item::Tree(dot(true)),
            b'A' => Item::Single(Hir::look(Look::Start)),
            b'z' => Item::Single(Hir::look(Look::End)),
            b'b' => Item::Single(Hir::look(Look::WordAscii)),
            b'B' => Item::Single(Hir::look(Look::WordAsciiNegate)),
            // Unlike in PCRE, the final line end is part of the match. The manual says so.
            b'Z' => {
                let last = Hir::alternation(vec![line_end(Hir::empty()), Hir::empty()]);
                Item::Single(Hir::concat(vec![last, Hir::look(Look::End)]))
            }
            letter @ (b'G' | b'K' | b'X') => {
                return Err(format!(r"\{} is not supported", char::from(letter)));
            }
            b'g' | b'k' => return Err(unsupported("a back-reference")),
            digit @ b'1'..=b'9' if self.is_group_number(digit) => {
                return Err(unsupported("a back-reference"));
            }
            other => match self.cursor.escape(other)? {
                Atom::Byte(byte) => Item::Byte(byte),
                Atom::Set(set) => Item::Tree(Hir::class(Class::Bytes(set))),
            },
        })
    }

    /// Whether the number that starts with `first` refers to a group, and is not an octal code.
    fn is_group_number(&self, first: u8) -> bool {
        let digits = std::iter::once(&first)
            .chain(self.cursor.rest())
            .take_while(|byte| byte.is_ascii_digit())
            .take(4);
        let number = digits.fold(0, |number, digit| number * 10 + u32::from(digit - b'0'));
        number < 10 || first > b'7' || number <= self.features.groups
    }

    fn group(&mut self) -> Result<Item, String> {
        let refused = match self.cursor.rest() {
            [b'?', b'=' | b'!', ..] => "look-ahead, a kind of look-around,",
            [b'?', b'<', b'=' | b'!', ..] => "look-behind, a kind of look-around,",
            [b'?', b'P', b'=', ..] => "a back-reference",
            [b'?', b'>', ..] => "an atomic group",
            [b'?', b'(', ..] => "a conditional group",
            [b'?', b'R' | b'&' | b'+' | b'0'..=b'9', ..] | [b'?', b'P', b'>', ..] => "recursion",
            [b'?', b'-', b'0'..=b'9', ..] => "recursion",
            [b'*', b'a'..=b'z', ..] => "an assertion by name, as in (*pla:...),",
            [b'*', b'A'..=b'Z' | b':', ..] => {
                return Err("a control verb, (*VERB), is not supported".into());
            }
            [b'?', b'C', ..] => return Err("a callout, (?C), is not supported".into()),
            _ => "",
        };
        let outer = self.flags;
        if !refused.is_empty() {
            return Err(unsupported(refused));
        } else if self.cursor.eat(b"?<") || self.cursor.eat(b"?P<") {
            self.name(b'>')?;
        } else if self.cursor.eat(b"?'") {
            self.name(b'\'')?;
        } else if self.cursor.eat(b"?") {
            return Ok(match self.set_flags()? {
                b':' => Item::Tree(self.inside(outer)?),
                _ => Item::Single(Hir::empty()),
            });
        }
        self.features.groups += 1;
        let index = self.features.groups;
        Ok(Item::Tree(Hir::capture(Capture { index, name: None, sub: self.inside(outer)?.into() })))
    }

    /// Parses the contents of a group. The group's `)` brings back the `outer` flags.
    fn inside(&mut self, outer: Flags) -> Result<Hir, String> {
        if self.depth == DEEPEST {
            return Err(format!("groups are nested more than {DEEPEST} deep"));
        }
        self.depth += 1;
        let tree = self.alternation()?;
        self.depth -= 1;
        self.flags = outer;
        if self.cursor.eat(b")") { Ok(tree) } else { Err("unclosed group".into()) }
    }

    fn name(&mut self, end: u8) -> Result<(), String> {
        let (name, closed) = self.cursor.until(end);
        let is_word = name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if !(closed && is_word && name.first().is_some_and(|first| !first.is_ascii_digit())) {
            return Err("a group's name is letters, digits and _, and starts with no digit".into());
        } else if name.len() > LONGEST_NAME {
            return Err(format!("a group's name is longer than {LONGEST_NAME} characters"));
        } else if self.features.names.iter().any(|(_, earlier)| earlier == name) {
            return Err(format!("two groups are named {}", quote(name)));
        }
        self.features.names.push((self.features.groups as usize + 1, name.to_vec()));
        Ok(())
    }

    /// Parses the flags after a `(?`. Returns the byte that ends them, which is `)`, or `:` if a
    /// group follows.
    fn set_flags(&mut self) -> Result<u8, String> {
        let (flags, mut is_on) = (self.cursor.rest(), true);
        loop {
            match self.cursor.next().ok_or("unclosed group")? {
                end @ (b')' | b':') => return Ok(end),
                b'-' => is_on = false,
                b'i' => self.flags.any_case = is_on,
                b'm' => self.flags.multi_line = is_on,
                b's' => self.flags.dot_is_any = is_on,
                b'x' => self.flags.spaced = is_on,
                b'U' => self.flags.lazy = is_on,
                _ => {
                    let written = &flags[..flags.len() - self.cursor.rest().len()];
                    return Err(format!("(?{} is not supported", quote(written)));
                }
            }
        }
    }

    /// A `^` also holds after the first CR of a CR CR LF, so `^\R` could find an empty line there. To
    /// prevent that, a `^` before the first line end counts as a line end and an optional item.
    fn line_start(&mut self) -> Item {
        self.follows_optional |= !self.features.has_line_end;
        self.may_follow_line_end = true;
        Item::Single(Hir::look(Look::StartCRLF))
    }

    fn line_end(&mut self) -> Item {
        // In `\R(.*)\R`, the two parts of a CR CR LF must not pass for an empty line. In `\R\R` or
        // `\R{2}`, the author may have meant just those parts. A group may be repeated.
        let may_follow_line_end = self.may_follow_line_end || self.depth > 0;
        let is_whole =
            self.follows_optional && may_follow_line_end && !self.cursor.rest().starts_with(b"{");
        self.may_follow_line_end = true;
        self.features.has_line_end = true;
        Item::Tree(line_end(if is_whole { Hir::look(WHOLE_LINE_END) } else { Hir::empty() }))
    }
}

/// One LF, CR, CRLF, or CR CR LF as a serial console gives it. The assertion keeps the CR of a CRLF
/// from counting on its own.
fn line_end(after_cr: Hir) -> Hir {
    let lf = Hir::literal(*b"\n");
    let lf_or_nothing = Hir::alternation(vec![lf.clone(), Hir::look(Look::StartCRLF)]);
    let after_only_cr = Hir::concat(vec![after_cr, lf_or_nothing]);
    let rest = Hir::alternation(vec![Hir::literal(*b"\r\n"), after_only_cr]);
    Hir::alternation(vec![Hir::concat(vec![Hir::literal(*b"\r"), rest]), lf])
}

fn dot(is_any: bool) -> Hir {
    bytes(if is_any { b"" } else { b"\n\n\r\r" }, true, false)
}

/// A class of bytes. `ranges` holds pairs: the lowest and the highest byte of each range.
fn bytes(ranges: &[u8], is_negated: bool, any_case: bool) -> Hir {
    Hir::class(Class::Bytes(set(ranges, is_negated, any_case)))
}

fn unsupported(feature: &str) -> String {
    format!("{feature} needs backtracking, and is not supported")
}
