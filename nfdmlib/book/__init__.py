"""All that serves only this paper's notebooks. The toolkit never imports it.

`experiments` computes the notebooks' side results, `figures` draws them, and `workflow` runs the
notebooks. Read `workflow/chapter` first, with a notebook beside it.
"""
