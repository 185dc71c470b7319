from db.options import Options as Options
from db.options import stored_options as stored_options
