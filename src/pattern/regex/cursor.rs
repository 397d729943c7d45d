//! Reads the text of a regex byte by byte, and parses the parts that match one byte: escapes and
//! classes.

use crate::report::quote;
use regex_syntax::hir::{ClassBytes, ClassBytesRange};

/// The least and the greatest count of a repetition.
pub type Repeats = (u32, Option<u32>);

/// What an escape or a member of a class stands for.
pub enum Atom {
    Byte(u8),
    Set(ClassBytes),
}

/// A position in the text of a regex.
pub struct Cursor<'a> {
    rest: &'a [u8],
    is_quoted: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(regex: &'a [u8]) -> Self {
        Self { rest: regex, is_quoted: false }
    }

    /// The text that has not been taken yet.
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// Whether the cursor is between `\Q` and `\E`, where no byte has a special meaning.
    pub fn is_quoted(&self) -> bool {
        self.is_quoted
    }

    /// Takes a quantifier, if one comes next.
    pub fn quantifier(&mut self) -> Option<Repeats> {
        let (counts, rest) = match self.rest {
            _ if self.is_quoted => return None,
            [b'*', rest @ ..] => ((0, None), rest),
            [b'+', rest @ ..] => ((1, None), rest),
            [b'?', rest @ ..] => ((0, Some(1)), rest),
            [b'{', rest @ ..] => braces(rest)?,
            _ => return None,
        };
        self.rest = rest;
        Some(counts)
    }

    pub fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    /// Takes `syntax` if that comes next, and is not quoted.
    pub fn eat(&mut self, syntax: &[u8]) -> bool {
        let comes_next = !self.is_quoted && self.rest.starts_with(syntax);
        if comes_next {
            self.rest = &self.rest[syntax.len()..];
        }
        comes_next
    }

    /// Takes the text up to and including `end`, or all of it if there is no `end`. Returns the text
    /// before `end`, and whether `end` was there.
    pub fn until(&mut self, end: u8) -> (&'a [u8], bool) {
        let length = memchr::memchr(end, self.rest).unwrap_or(self.rest.len());
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        (taken, self.eat(&[end]))
    }

    /// Takes any `\Q` and `\E`.
    pub fn skip_quotes(&mut self) {
        while let [b'\\', letter @ (b'Q' | b'E'), rest @ ..] = self.rest
            && !(self.is_quoted && *letter == b'Q')
        {
            self.rest = rest;
            self.is_quoted = *letter == b'Q';
        }
    }

    /// Parses the rest of an escape whose backslash and `letter` have been taken. These escapes mean
    /// the same in a class as outside one.
    pub fn escape(&mut self, letter: u8) -> Result<Atom, String> {
        let class = |ranges| Ok(Atom::Set(set(ranges, letter.is_ascii_uppercase(), false)));
        Ok(Atom::Byte(match letter {
            b'd' | b'D' => return class(DIGIT),
            b's' | b'S' => return class(SPACE),
            b'w' | b'W' => return class(WORD),
            b'h' | b'H' => return class(BLANK),
            b'v' | b'V' => return class(VERTICAL),
            b'p' | b'P' => {
                return Err("Unicode properties are not supported: patterns match bytes".into());
            }
            b'u' | b'U' | b'l' | b'L' => return Err(self.foreign_escape(letter)),
            b'a' => 0x07,
            b'e' => 0x1b,
            b'f' => 0x0c,
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            b'c' => {
                let key = self.next().filter(u8::is_ascii);
                key.ok_or(r"\c needs an ASCII character, as in \cC")?.to_ascii_uppercase() ^ 0x40
            }
            b'x' | b'o' if self.eat(b"{") => {
                let (digits, closed) = self.until(b'}');
                let code = number(digits, if letter == b'x' { 16 } else { 8 }).filter(|_| closed);
                code.and_then(|code| code.try_into().ok())
                    .ok_or("a character code in braces must be that of one byte")?
            }
            b'o' => return Err(r"\o needs braces, as in \o{33}".into()),
            b'x' => self.code(0, 16)?,
            b'0'..=b'7' => self.code(letter - b'0', 8)?,
            other => other,
        }))
    }

    /// Takes up to two more digits of a character code whose value so far is `first`.
    fn code(&mut self, first: u8, radix: u32) -> Result<u8, &'static str> {
        let mut code = u32::from(first);
        for digit in self.rest.iter().take(2).map_while(|&byte| char::from(byte).to_digit(radix)) {
            code = code * radix + digit;
            self.next();
        }
        code.try_into().map_err(|_| r"an octal code must be that of one byte, at most \377")
    }

    /// The error for an escape that Perl, Python or JavaScript has and PCRE lacks. The message says
    /// what to write instead.
    fn foreign_escape(&self, letter: u8) -> String {
        let digits = match (letter, self.rest) {
            (b'u', [b'{', rest @ ..]) => rest.split(|&byte| byte == b'}').next(),
            (b'u', rest) => rest.get(..4),
            (b'U', rest) => rest.get(..8),
            _ => None,
        };
        let advice = match digits.and_then(|digits| char::from_u32(number(digits, 16)?)) {
            Some('\x1b') => r"write \e or \x1b".into(),
            Some(character) => {
                let bytes = character.to_string().into_bytes();
                let codes: String = bytes.iter().map(|byte| format!(r"\x{byte:02x}")).collect();
                format!("write the character itself, or {codes}")
            }
            None => r"write \\ for a backslash, or \xHH for a byte".into(),
        };
        format!(r"PCRE has no \{}: {advice}", char::from(letter))
    }

    /// Parses a class whose `[` has been taken.
    pub fn class(&mut self, any_case: bool) -> Result<ClassBytes, String> {
        if let Some(name) = self.posix_name()? {
            let name = quote(&*name);
            return Err(format!("[:{name}:] belongs within a class: write [[:{name}:]]"));
        }
        self.skip_quotes();
        let is_negated = self.eat(b"^");
        let mut class = ClassBytes::empty();
        loop {
            match self.member(any_case)? {
                Atom::Byte(low) => class.push(ClassBytesRange::new(low, self.range_end(low)?)),
                Atom::Set(set) => class.union(&set),
            }
            if self.eat(b"]") {
                return Ok(finish(class, is_negated, any_case));
            }
        }
    }

    /// Takes the rest of a range such as `a-z`, and returns its last byte. Returns `low` if no range
    /// starts with it.
    fn range_end(&mut self, low: u8) -> Result<u8, String> {
        let mut ahead = Self { ..*self };
        let has_dash = ahead.eat(b"-");
        ahead.skip_quotes();
        if !has_dash || ahead.eat(b"]") {
            return Ok(low);
        }
        *self = ahead;
        match self.member(false)? {
            Atom::Byte(high) if low <= high => Ok(high),
            Atom::Byte(_) => Err(r"a range must go upwards: write \- for a dash".into()),
            Atom::Set(_) => Err(r"a range cannot end in a class: write \- for a dash".into()),
        }
    }

    fn member(&mut self, any_case: bool) -> Result<Atom, String> {
        const UNCLOSED: &str = "unclosed character class";
        self.skip_quotes();
        let atom = match self.next().ok_or(UNCLOSED)? {
            byte if self.is_quoted => Atom::Byte(byte),
            b'[' => match self.posix_name()? {
                Some(name) => Atom::Set(posix_class(&name, any_case)?),
                None => Atom::Byte(b'['),
            },
            b'\\' => match self.next().ok_or(UNCLOSED)? {
                b'b' => Atom::Byte(0x08),
                b'R' => return Err(r"\R cannot be in a class: write \r\n there".into()),
                b'N' => return Err(r"\N cannot be in a class: write [^\r\n]".into()),
                letter @ (b'A' | b'B' | b'C' | b'G' | b'K' | b'X' | b'Z' | b'z') => {
                    let letter = char::from(letter);
                    return Err(format!(
                        r"\{letter} cannot be in a class: write (?:[...]|\{letter})"
                    ));
                }
                letter => self.escape(letter)?,
            },
            byte => Atom::Byte(byte),
        };
        self.skip_quotes();
        Ok(atom)
    }

    /// Takes the rest of a `[:name:]` whose `[` has been taken, and returns the name. `[.name.]` and
    /// `[=name=]` are errors, as in PCRE.
    fn posix_name(&mut self) -> Result<Option<String>, String> {
        let [sign @ (b':' | b'.' | b'='), inner @ ..] = self.rest else { return Ok(None) };
        let mut rest = inner;
        let after = loop {
            rest = match rest {
                [end, b']', after @ ..] if end == sign => break after,
                [] | [b']', ..] => return Ok(None),
                [b'[', next, ..] if next == sign => return Ok(None),
                [b'\\', b']' | b'\\', rest @ ..] | [_, rest @ ..] => rest,
            };
        };
        let sign = char::from(*sign);
        if sign != ':' {
            return Err(format!(
                r"[{sign}x{sign}] is a collating element, which PCRE refuses: write \{sign} for the first {sign}"
            ));
        }
        self.rest = after;
        Ok(Some(String::from_utf8_lossy(&inner[..inner.len() - rest.len()]).into()))
    }
}

/// Parses the `text` after a `{` as the rest of `{n}`, `{n,}` or `{n,m}`. Returns the counts, and the
/// text after the `}`.
pub fn braces(text: &[u8]) -> Option<(Repeats, &[u8])> {
    let length = text.iter().position(|byte| !byte.is_ascii_digit() && *byte != b',')?;
    let mut counts = text[..length].splitn(2, |&byte| byte == b',');
    let least = number(counts.next()?, 10)?;
    let most = match counts.next() {
        None => Some(least),
        Some([]) => None,
        Some(digits) => Some(number(digits, 10)?),
    };
    Some(((least, most), text[length..].strip_prefix(b"}")?))
}

// Each of these lists the first and the last byte of one range after another.
const BLANK: &[u8] = b"\t\t  ";
const DIGIT: &[u8] = b"09";
const SPACE: &[u8] = b"\t\r  ";
const VERTICAL: &[u8] = b"\n\r";
const WORD: &[u8] = b"09AZ__az";

fn posix_class(name: &str, any_case: bool) -> Result<ClassBytes, String> {
    let ranges: &[u8] = match name.strip_prefix('^').unwrap_or(name) {
        "alnum" => b"09AZaz",
        "alpha" => b"AZaz",
        "ascii" => b"\0\x7f",
        "blank" => BLANK,
        "cntrl" => b"\0\x1f\x7f\x7f",
        "digit" => DIGIT,
        "graph" => b"!~",
        "lower" => b"az",
        "print" => b" ~",
        "punct" => b"!/:@[`{~",
        "space" => SPACE,
        "upper" => b"AZ",
        "word" => WORD,
        "xdigit" => b"09AFaf",
        _ => return Err(format!("unknown class [:{}:]", quote(name))),
    };
    Ok(set(ranges, name.starts_with('^'), any_case))
}

/// Makes a class out of `ranges`, which lists the first and the last byte of each range.
pub fn set(ranges: &[u8], is_negated: bool, any_case: bool) -> ClassBytes {
    let ranges = ranges.chunks(2).map(|range| ClassBytesRange::new(range[0], range[1]));
    finish(ClassBytes::new(ranges), is_negated, any_case)
}

fn finish(mut class: ClassBytes, is_negated: bool, any_case: bool) -> ClassBytes {
    if any_case {
        class.case_fold_simple();
    }
    if is_negated {
        class.negate();
    }
    class
}

/// The value of one or more digits. A value that is too large becomes `u32::MAX`.
fn number(digits: &[u8], radix: u32) -> Option<u32> {
    let append = |value: u32, &digit: &u8| {
        Some(value.saturating_mul(radix).saturating_add(char::from(digit).to_digit(radix)?))
    };
    digits.iter().try_fold(0, append).filter(|_| !digits.is_empty())
}
