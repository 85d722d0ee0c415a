//! The parser's position in a list of tokens, with lookahead.

use proc_macro2::{Delimiter, Group, Spacing, Span, TokenStream, TokenTree};
use syn::Result;

use super::{Name, refuse};

pub(super) struct Cursor {
    tokens: Vec<TokenTree>,
    position: usize,
    /// Where to point when the tokens have run out.
    end: Span,
}

impl Cursor {
    pub(super) fn new(tokens: TokenStream, fallback: Span) -> Self {
        let tokens: Vec<_> = tokens.into_iter().map(unwrap_lone_name).collect();
        let end = tokens.last().map_or(fallback, TokenTree::span);
        Self { tokens, position: 0, end }
    }

    pub(super) fn inside(group: &Group) -> Self {
        Self::new(group.stream(), group.span())
    }

    pub(super) fn peek(&self) -> Option<&TokenTree> {
        self.ahead(0)
    }

    pub(super) fn ahead(&self, count: usize) -> Option<&TokenTree> {
        self.tokens.get(self.position + count)
    }

    pub(super) fn next(&mut self) -> Option<TokenTree> {
        let token = self.peek().cloned()?;
        self.position += 1;
        Some(token)
    }

    pub(super) fn is_done(&self) -> bool {
        self.peek().is_none()
    }

    /// The span of the next token, or else of the last.
    pub(super) fn span(&self) -> Span {
        self.peek().map_or(self.end, TokenTree::span)
    }

    pub(super) fn previous_span(&self) -> Span {
        self.tokens[..self.position].last().map_or(self.end, TokenTree::span)
    }

    /// Whether these punctuation marks come next, with no space between them.
    pub(super) fn sees(&self, marks: &str) -> bool {
        marks.chars().enumerate().all(|(i, mark)| match self.ahead(i) {
            Some(TokenTree::Punct(punct)) => {
                punct.as_char() == mark
                    && (i + 1 == marks.len() || punct.spacing() == Spacing::Joint)
            }
            _ => false,
        })
    }

    pub(super) fn eat(&mut self, marks: &str) -> bool {
        let seen = self.sees(marks);
        if seen {
            self.position += marks.len();
        }
        seen
    }

    pub(super) fn sees_word(&self, word: &str) -> bool {
        matches!(self.peek(), Some(TokenTree::Ident(ident)) if ident == word)
    }

    pub(super) fn eat_word(&mut self, word: &str) -> bool {
        self.sees_word(word) && self.next().is_some()
    }

    pub(super) fn eat_group(&mut self, delimiter: Delimiter) -> Option<Group> {
        match self.peek().cloned() {
            Some(TokenTree::Group(group)) if group.delimiter() == delimiter => {
                self.position += 1;
                Some(group)
            }
            _ => None,
        }
    }

    /// Unwraps the invisible `macro_rules!` brackets around the next token, where syntax is expected and not a value.
    pub(super) fn open_invisible(&mut self) {
        while let Some(TokenTree::Group(group)) = self.peek()
            && group.delimiter() == Delimiter::None
        {
            let inner = Self::inside(group).tokens;
            self.tokens.splice(self.position..=self.position, inner);
        }
    }

    pub(super) fn name(&mut self, usage: &str) -> Result<Name> {
        match self.peek() {
            Some(TokenTree::Ident(ident)) => {
                let name = Name::from(ident);
                self.position += 1;
                Ok(name)
            }
            _ => refuse(self.span(), format!("expected a name: write {usage}")),
        }
    }

    /// Parses the remaining tokens as a comma-separated list.
    pub(super) fn list<T>(
        mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.is_done() {
            items.push(item(&mut self)?);
            if !self.is_done() && !self.eat(",") {
                return refuse(self.span(), "expected `,` or a closing bracket");
            }
        }
        Ok(items)
    }
}

/// `macro_rules!` wraps an `$e:expr` in invisible brackets, which a lone name does not need.
fn unwrap_lone_name(token: TokenTree) -> TokenTree {
    if let TokenTree::Group(group) = &token
        && group.delimiter() == Delimiter::None
        && let [name @ TokenTree::Ident(_)] = &group.stream().into_iter().collect::<Vec<_>>()[..]
    {
        return name.clone();
    }
    token
}
