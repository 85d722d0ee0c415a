//! Parses the part of the input that is Rust: `pub struct Name;`.

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::quote;
use stsurf_compiler::spelt;
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Token, Visibility};

/// The declaration of the struct, and the tokens after it.
pub(crate) struct Header {
    /// The path of the `stsurf` crate.
    pub(crate) library: TokenTree,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) visibility: Visibility,
    pub(crate) name: Ident,
    pub(crate) body: TokenStream,
}

impl Parse for Header {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        const USAGE: &str = "a problem starts with its name: write `pub struct Name;`";
        let reword = |error: syn::Error| syn::Error::new(error.span(), USAGE);

        let library = input.parse()?;
        let attributes = input.call(Attribute::parse_outer)?;
        let visibility = input.parse()?;
        input.parse::<Token![struct]>().map_err(reword)?;
        let name = input.parse().map_err(reword)?;
        input.parse::<Token![;]>().map_err(reword)?;
        let body = input.parse()?;
        Ok(Self { library, attributes, visibility, name, body })
    }
}

impl Header {
    /// The `#[cfg]` attributes of the struct, which hold for all that is generated.
    pub(crate) fn conditions(&self) -> TokenStream {
        let conditions =
            self.attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
        quote!(#(#conditions)*)
    }

    /// The names that follow a keyword such as `param`, as the user wrote them.
    pub(crate) fn declared(&self, keyword: &str) -> Vec<Ident> {
        let tokens: Vec<TokenTree> = self.body.clone().into_iter().flat_map(ungrouped).collect();
        let name = |pair: &[TokenTree]| match pair {
            [TokenTree::Ident(first), TokenTree::Ident(name)] if first == keyword => {
                Some(name.clone())
            }
            _ => None,
        };
        tokens.windows(2).filter_map(name).collect()
    }
}

/// The struct's member for a declared name. It is a raw identifier, so that the name may be a Rust keyword.
pub(crate) fn member(name: &Ident) -> Ident {
    Ident::new_raw(&spelt(name), name.span())
}

/// Flattens the invisible groups in which another macro may pass on its fragments.
fn ungrouped(token: TokenTree) -> Vec<TokenTree> {
    match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
            group.stream().into_iter().flat_map(ungrouped).collect()
        }
        other => vec![other],
    }
}
