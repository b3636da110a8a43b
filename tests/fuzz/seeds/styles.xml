<styleSheet><numFmt numFmtId="164" formatCode="[Red]d\.m"/><cellXfs><xf numFmtId="164"/></cellXfs><si><r><t>A</t></r></si></styleSheet>
