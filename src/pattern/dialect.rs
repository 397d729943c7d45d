//! Translates PCRE's syntax, which lux scripts use, to that of the regex crates.
//!
//! Every literal byte is written as `\xHH`, so what is special only to those crates stays literal.

use regex_syntax::hir::Hir;

/// One LF, CR or CRLF. The `^` keeps the CR of a CRLF from counting on its own.
const LINE_END: &str = r"(?:\r\n|\n|\r(?m:^))";
/// The limit on a pattern that is not plain text, whose syntax tree is a hundred times its size.
const LONGEST: usize = 128 * 1024;

#[derive(Default)]
pub struct Translation {
    regex: String,
    /// The literal bytes, which are the whole pattern unless it `has_syntax`.
    text: Vec<u8>,
    has_syntax: bool,
    length: usize,
    pub names: Vec<(usize, Vec<u8>)>,
    pub has_line_end: bool,
}

impl Translation {
    pub fn plain_text(&self) -> Option<&[u8]> {
        (!self.has_syntax && !self.text.is_empty()).then_some(&self.text)
    }

    pub fn parse(&self) -> Result<Hir, String> {
        if self.length > LONGEST {
            return Err(format!("it is longer than {}K", LONGEST / 1024));
        }
        let mut parser = regex_syntax::ParserBuilder::new();
        parser.unicode(false).utf8(false).multi_line(true).crlf(true);
        parser.build().parse(&self.regex).map_err(|error| match error {
            regex_syntax::Error::Parse(error) => error.kind().to_string(),
            regex_syntax::Error::Translate(error) => error.kind().to_string(),
            other => other.to_string(),
        })
    }
}

/// A regex that matches `text`, with each of its newlines standing for any line end.
pub fn escape(text: &[u8]) -> Vec<u8> {
    let quoted =
        |&byte: &u8| br"\^$.|?*+()[{".contains(&byte).then_some(b'\\').into_iter().chain([byte]);
    text.iter().flat_map(quoted).collect()
}

pub fn translate(source: &[u8]) -> Result<Translation, String> {
    let regex = String::with_capacity(256);
    let text = Vec::with_capacity(64);
    let out = Translation { regex, text, length: source.len(), ..Translation::default() };
    let mut translator =
        Translator { rest: source, out, groups: 0, spaced: false, outer: Vec::new() };
    while let Some(byte) = translator.next() {
        translator.item(byte)?;
    }
    Ok(translator.out)
}

/// What an escape or a member of a class stands for.
enum Atom {
    Byte(u8),
    Set(String),
}

struct Translator<'a> {
    rest: &'a [u8],
    out: Translation,
    groups: usize,
    /// `(?x)` is on, and its state outside each open group.
    spaced: bool,
    outer: Vec<bool>,
}

impl<'a> Translator<'a> {
    fn item(&mut self, byte: u8) -> Result<(), String> {
        match byte {
            _ if self.spaced && byte.is_ascii_whitespace() => {}
            b'#' if self.spaced => _ = self.until(b"\n"),
            b'\r' | b'\n' => {
                _ = byte == b'\r' && self.eat(b"\n");
                self.line_end();
            }
            b'\\' => self.backslash()?,
            b'[' if self.eat(b"[:<:]]") => self.syntax(r"\b{start}"),
            b'[' if self.eat(b"[:>:]]") => self.syntax(r"\b{end}"),
            b'[' => self.class()?,
            b'(' => self.group()?,
            b')' => {
                self.spaced = self.outer.pop().unwrap_or(self.spaced);
                self.syntax(")");
            }
            b'*' | b'+' | b'?' => self.quantifier(&char::from(byte).to_string())?,
            b'{' => match self.repetition() {
                Some(counts) => self.quantifier(&counts)?,
                None => self.literal(byte),
            },
            // As in PCRE, also between the CR and the LF of a line end.
            b'$' => self.syntax("(?:$|(?-R:$))"),
            b'.' | b'^' | b'|' => self.syntax(&char::from(byte).to_string()),
            _ => self.literal(byte),
        }
        Ok(())
    }

    fn quantifier(&mut self, quantifier: &str) -> Result<(), String> {
        self.syntax(quantifier);
        if self.eat(b"?") {
            self.syntax("?");
        } else if self.eat(b"+") {
            return Err(unsupported("a possessive quantifier"));
        }
        Ok(())
    }

    /// After a `{`: the whole of `{n}`, `{n,}` or `{n,m}`, if that is what it starts.
    fn repetition(&mut self) -> Option<String> {
        let length = self.rest.iter().position(|byte| !byte.is_ascii_digit() && *byte != b',')?;
        let counts = &self.rest[..length];
        let commas = counts.iter().filter(|&&byte| byte == b',').count();
        (self.rest[length] == b'}' && counts.first()?.is_ascii_digit() && commas <= 1).then(|| {
            self.rest = &self.rest[length + 1..];
            format!("{{{}}}", String::from_utf8_lossy(counts))
        })
    }

    fn backslash(&mut self) -> Result<(), String> {
        match self.next().ok_or("it ends in a backslash")? {
            b'Q' => self.until(br"\E").0.iter().for_each(|&byte| self.literal(byte)),
            b'E' => {}
            b'R' => self.line_end(),
            b'N' => self.syntax(r"[^\r\n]"),
            b'C' => self.syntax("(?s:.)"),
            // The group keeps a `{` after `\b` from being read as part of it.
            letter @ (b'A' | b'z' | b'b' | b'B') => {
                self.syntax(&format!(r"(?:\{})", char::from(letter)))
            }
            b'Z' => self.syntax(&format!(r"(?:{LINE_END}?\z)")),
            letter @ (b'G' | b'K' | b'X') => {
                return Err(format!(r"\{} is not supported", char::from(letter)));
            }
            b'g' | b'k' => return Err(unsupported("a back-reference")),
            digit @ b'1'..=b'9' if self.is_group_number(digit) => {
                return Err(unsupported("a back-reference"));
            }
            other => match self.escaped(other)? {
                Atom::Byte(byte) => self.literal(byte),
                Atom::Set(set) => self.syntax(&set),
            },
        }
        Ok(())
    }

    /// Whether the number that starts with `first` refers to a group, and is not an octal code.
    fn is_group_number(&self, first: u8) -> bool {
        let digits = std::iter::once(&first)
            .chain(self.rest)
            .take_while(|byte| byte.is_ascii_digit())
            .take(4);
        let number = digits.fold(0, |number, digit| number * 10 + usize::from(digit - b'0'));
        number < 10 || first > b'7' || number <= self.groups
    }

    /// The escapes that mean the same in a class as outside one.
    fn escaped(&mut self, letter: u8) -> Result<Atom, String> {
        Ok(Atom::Byte(match letter {
            b'd' | b'D' | b's' | b'S' | b'w' | b'W' => {
                return Ok(Atom::Set(format!(r"\{}", char::from(letter))));
            }
            b'h' => return Ok(Atom::Set(r"[\t\x20]".into())),
            b'H' => return Ok(Atom::Set(r"[^\t\x20]".into())),
            b'v' => return Ok(Atom::Set(r"[\n-\r]".into())),
            b'V' => return Ok(Atom::Set(r"[^\n-\r]".into())),
            b'p' | b'P' => {
                return Err("Unicode properties are not supported: patterns match bytes".into());
            }
            b'a' => 0x07,
            b'e' => 0x1b,
            b'f' => 0x0c,
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            b'c' => self.next().ok_or(r"it ends in \c")?.to_ascii_uppercase() ^ 0x40,
            b'x' | b'o' if self.eat(b"{") => {
                let (digits, closed) = self.until(b"}");
                let radix = if letter == b'x' { 16 } else { 8 };
                let byte = u8::from_str_radix(&String::from_utf8_lossy(digits), radix).ok();
                byte.filter(|_| closed)
                    .ok_or("a character code in braces must be that of one byte")?
            }
            b'x' => self.digits(0, 16),
            b'0'..=b'7' => self.digits(letter - b'0', 8),
            other => other,
        }))
    }

    /// Appends up to two digits to `value`.
    fn digits(&mut self, mut value: u8, radix: u8) -> u8 {
        for _ in 0..2 {
            let Some(digit) =
                self.rest.first().and_then(|&byte| char::from(byte).to_digit(radix.into()))
            else {
                break;
            };
            value = value.wrapping_mul(radix).wrapping_add(digit as u8);
            self.next();
        }
        value
    }

    fn class(&mut self) -> Result<(), String> {
        let mut class = String::from(if self.eat(b"^") { "[^" } else { "[" });
        let mut first = true;
        while std::mem::take(&mut first) || !self.eat(b"]") {
            if self.eat(br"\E") {
                continue;
            } else if self.eat(br"\Q") {
                self.until(br"\E").0.iter().for_each(|&byte| push_byte(&mut class, byte));
                continue;
            }
            let low = self.member()?;
            let is_range =
                matches!((&low, self.rest), (Atom::Byte(_), [b'-', next, ..]) if *next != b']');
            push_atom(&mut class, &low);
            if is_range && self.eat(b"-") {
                let high = self.member()?;
                class.push_str(if matches!(high, Atom::Byte(_)) { "-" } else { r"\-" });
                push_atom(&mut class, &high);
            }
        }
        self.syntax(&(class + "]"));
        Ok(())
    }

    fn member(&mut self) -> Result<Atom, String> {
        const UNCLOSED: &str = "unclosed character class";
        if let Some(after) = self.rest.strip_prefix(b"[:") {
            let length =
                after.iter().take_while(|byte| byte.is_ascii_lowercase() || **byte == b'^').count();
            if let Some(rest) = after[length..].strip_prefix(b":]") {
                let name = String::from_utf8_lossy(&after[..length]);
                let known = regex_syntax::ast::ClassAsciiKind::from_name(
                    name.strip_prefix('^').unwrap_or(&name),
                );
                known.ok_or_else(|| format!("unknown class [:{name}:]"))?;
                self.rest = rest;
                return Ok(Atom::Set(format!("[:{name}:]")));
            }
        }
        match self.next().ok_or(UNCLOSED)? {
            b'\\' if self.eat(b"b") => Ok(Atom::Byte(0x08)),
            b'\\' => self.next().ok_or(UNCLOSED.into()).and_then(|letter| self.escaped(letter)),
            byte => Ok(Atom::Byte(byte)),
        }
    }

    fn group(&mut self) -> Result<(), String> {
        let refused = match self.rest {
            [b'?', b'=' | b'!', ..] => "look-ahead, a kind of look-around,",
            [b'?', b'<', b'=' | b'!', ..] => "look-behind, a kind of look-around,",
            [b'?', b'P', b'=', ..] => "a back-reference",
            [b'?', b'>', ..] => "an atomic group",
            [b'?', b'(', ..] => "a conditional group",
            [b'?', b'R' | b'&' | b'+' | b'0'..=b'9', ..] | [b'?', b'P', b'>', ..] => "recursion",
            [b'*', b'A'..=b'Z', ..] => "a control verb",
            _ => "",
        };
        if !refused.is_empty() {
            return Err(unsupported(refused));
        } else if self.eat(b"?#") {
            return if self.until(b")").1 { Ok(()) } else { Err("unclosed comment".into()) };
        } else if self.eat(b"?<") || self.eat(b"?P<") {
            self.name(b">")?;
        } else if self.eat(b"?'") {
            self.name(b"'")?;
        } else if self.eat(b"?") {
            return self.flags();
        }
        self.groups += 1;
        self.outer.push(self.spaced);
        self.syntax("(");
        Ok(())
    }

    fn name(&mut self, end: &[u8]) -> Result<(), String> {
        let (name, closed) = self.until(end);
        let is_word = name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if !(closed && is_word && name.first().is_some_and(|first| !first.is_ascii_digit())) {
            return Err("a group's name is letters, digits and _, and starts with no digit".into());
        }
        self.out.names.push((self.groups + 1, name.to_vec()));
        Ok(())
    }

    /// After `(?`: flags up to a `)`, or up to the `:` that starts a group.
    fn flags(&mut self) -> Result<(), String> {
        let before = self.spaced;
        let mut flags = String::new();
        let end = loop {
            match self.next().ok_or("unclosed group")? {
                end @ (b')' | b':') => break char::from(end),
                b'x' => self.spaced = !flags.contains('-'),
                flag @ (b'i' | b'm' | b's' | b'U' | b'-') => flags.push(char::from(flag)),
                other => return Err(format!("(?{} is not supported", other.escape_ascii())),
            }
        };
        let flags = flags.trim_end_matches('-');
        if end == ':' {
            self.outer.push(before);
        }
        if end == ':' || !flags.is_empty() {
            self.syntax(&format!("(?{flags}{end}"));
        }
        Ok(())
    }

    fn line_end(&mut self) {
        self.out.has_line_end = true;
        self.syntax(LINE_END);
    }

    fn literal(&mut self, byte: u8) {
        self.out.text.push(byte);
        if self.out.length <= LONGEST {
            push_byte(&mut self.out.regex, byte);
        }
    }

    fn syntax(&mut self, text: &str) {
        self.out.has_syntax = true;
        if self.out.length <= LONGEST {
            self.out.regex.push_str(text);
        }
    }

    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    fn eat(&mut self, prefix: &[u8]) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    /// Takes what comes before `end`, or else all, and says whether `end` was there.
    fn until(&mut self, end: &[u8]) -> (&'a [u8], bool) {
        let length = memchr::memmem::find(self.rest, end).unwrap_or(self.rest.len());
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        (taken, self.eat(end))
    }
}

fn push_atom(regex: &mut String, atom: &Atom) {
    match atom {
        Atom::Byte(byte) => push_byte(regex, *byte),
        Atom::Set(set) => regex.push_str(set),
    }
}

fn push_byte(regex: &mut String, byte: u8) {
    let digit = |value: u8| char::from(b"0123456789ABCDEF"[usize::from(value)]);
    regex.extend(['\\', 'x', digit(byte / 16), digit(byte % 16)]);
}

fn unsupported(feature: &str) -> String {
    format!("{feature} needs backtracking, and is not supported")
}
