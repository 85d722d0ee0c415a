//! Prints the statements as the user laid them out, for the struct's documentation.

use proc_macro2::{LineColumn, Span, TokenStream, TokenTree};
use stsurf_compiler::brackets;

pub(super) fn as_written(body: &TokenStream) -> String {
    let mut printer = Printer { text: String::new(), end: None };
    printer.write_all(body.clone());
    printer.text
}

struct Printer {
    text: String,
    /// Where the last token ended in the source.
    end: Option<LineColumn>,
}

impl Printer {
    fn write_all(&mut self, tokens: TokenStream) {
        let mut tokens = tokens.into_iter();
        while let Some(token) = tokens.next() {
            match token {
                // Skip a doc comment.
                TokenTree::Punct(hash) if hash.as_char() == '#' => drop(tokens.next()),
                TokenTree::Group(group) => {
                    let (open, close) = brackets(&group);
                    self.write(open, group.span_open());
                    self.write_all(group.stream());
                    self.write(close, group.span_close());
                }
                other => self.write(&other.to_string(), other.span()),
            }
        }
    }

    fn write(&mut self, token: &str, span: Span) {
        let start = span.start();
        let gap = match self.end.replace(span.end()) {
            None => "",
            Some(end) if self.text.ends_with(';') && start.line > end.line + 1 => "\n\n",
            Some(end) if self.text.ends_with(';') && start.line != end.line => "\n",
            Some(end) if start.line == end.line + 1 => "\n    ",
            Some(end) if start == end => "",
            Some(_) => " ",
        };
        self.text += gap;
        self.text += token;
    }
}
