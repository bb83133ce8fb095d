from ergodica.exports.latex import latex_document as latex_document  # moved
