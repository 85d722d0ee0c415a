//! The part of the input that is Rust: `pub struct Name;`.

use proc_macro2::{Ident, TokenStream, TokenTree};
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
