//! The bracket syntax that WKT1 and WKT2 share.

/// Real definitions nest less than ten deep. The limit keeps bad text from exhausting the stack.
const MAX_DEPTH: usize = 24;

/// `KEYWORD[value, value, CHILD[...], ...]`.
pub(super) struct Node<'a> {
    keyword: &'a str,
    /// Numbers, bare words, and quoted texts without their outer quotes.
    values: Vec<&'a str>,
    pub children: Vec<Node<'a>>,
}

impl<'a> Node<'a> {
    pub fn is(&self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| keyword.eq_ignore_ascii_case(self.keyword))
    }

    pub fn all(&self, keywords: &[&str]) -> impl Iterator<Item = &Node<'a>> {
        self.children.iter().filter(move |child| child.is(keywords))
    }

    pub fn child(&self, keywords: &[&str]) -> Option<&Node<'a>> {
        self.children.iter().find(|child| child.is(keywords))
    }

    /// Empty if there is no such value.
    pub fn text(&self, index: usize) -> &'a str {
        self.values.get(index).copied().unwrap_or_default()
    }

    pub fn name(&self) -> String {
        self.text(0).replace("\"\"", "\"")
    }

    pub fn number(&self, index: usize) -> Option<f64> {
        self.text(index).parse().ok().filter(|number: &f64| number.is_finite())
    }
}

/// Parses a list of nodes, since ESRI puts a vertical CRS after the horizontal one and not in a wrapper.
pub(super) fn parse(text: &str) -> Option<Vec<Node<'_>>> {
    let mut cursor = Cursor(text);
    let mut nodes = Vec::new();
    while !cursor.0.trim_start().is_empty() {
        let keyword = cursor.word()?;
        cursor.eat(['[', '(']).then_some(())?;
        nodes.push(cursor.contents(keyword, 0)?);
        cursor.eat([',', ';']);
    }
    Some(nodes)
}

/// The text not yet read.
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    fn eat<const N: usize>(&mut self, marks: [char; N]) -> bool {
        self.0.trim_start().strip_prefix(marks).map(|rest| self.0 = rest).is_some()
    }

    fn word(&mut self) -> Option<&'a str> {
        let (word, rest) = self.0.split_at(self.0.find(['[', ']', '(', ')', ',', '"'])?);
        self.0 = rest;
        Some(word.trim()).filter(|word| !word.is_empty())
    }

    /// Reads to the closing quote. A doubled quote does not close.
    fn quoted(&mut self) -> Option<&'a str> {
        let mut end = self.0.find('"')?;
        while self.0[end + 1..].starts_with('"') {
            end += 2 + self.0[end + 2..].find('"')?;
        }
        let text = &self.0[..end];
        self.0 = &self.0[end + 1..];
        Some(text)
    }

    /// Reads from after an opening bracket to after its closing one.
    fn contents(&mut self, keyword: &'a str, depth: usize) -> Option<Node<'a>> {
        if depth > MAX_DEPTH {
            return None;
        }
        let mut node = Node { keyword, values: Vec::new(), children: Vec::new() };
        loop {
            if self.eat(['"']) {
                node.values.push(self.quoted()?);
            } else {
                let word = self.word()?;
                if self.eat(['[', '(']) {
                    node.children.push(self.contents(word, depth + 1)?);
                } else {
                    node.values.push(word);
                }
            }
            if !self.eat([',']) {
                return self.eat([']', ')']).then_some(node);
            }
        }
    }
}
