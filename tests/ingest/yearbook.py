"""A made-up edition of the Anuario de Aforos, in its real layout."""

import io
import zipfile

TABLES = {
    "MIÑO-SIL/embalse.csv": "ref_ceh;nom_embalse;longwgs84;latwgs84;xetrs89;yetrs89;cod_saih\n"
    "1001;PEÑA, LA            ;-32934;371000;;;E01\n"
    "1002;SAN JUAN ALTO;-32934;11000;500000;4427757;\n"
    "1003;SAN JUAN BAJO;;;;;\n",
    "MIÑO-SIL/estaf.csv": "indroea;lugar;suprest;longwgs84;latwgs84\n"
    "1050;SALIDA EMBALSE DE LA PEÑA;176;-32940;371010\n",
    "MIÑO-SIL/mensual_e.csv": "ref_ceh;anomes;resmes;salmes;entmes;tipo_dato_id;orig_dato_id\n"
    "1001;202011;12;1.5;3.5;1;1\n"
    "1002;202010;1001;1;7;1;1\n"
    "1001;202010;10;2;1.234;1;1\n"
    "1001;202012;12.5;2;;1;1\n",
    "MIÑO-SIL/afliqe.csv": "ref_ceh;fecha;reserva;salida;entrada;tipo\n"
    "1001;01/01/2021;10;1;;1\n"
    "1001;02/01/2021;10.5;2;;1\n"
    "1001;03/01/2021;10.1;2;;1\n"
    "1001;04/01/2021;10.2;2;5;1\n"
    "1001;01/02/2021;20;1;;2\n"
    "1001;02/02/2021;21;1;;2\n",
    "MIÑO-SIL/estev.csv": "ref_evap;ref_ceh;lugar\n1;1002;OTRO\n7;1001;LA PEÑA\n",
    "MIÑO-SIL/evap.csv": "ref_evap;anomes;temedmax;temedmin;prectotmes\n"
    "7;202010;20;9;55.5\n7;202011;3;8;\n1;202010;1;0;9\n",
    "MIÑO-SIL/mensual_a.csv": "indroea;anomes;qmedmes;apormedmes\n1050;202010;1;2.678\n1050;202011;2;\n1050;202012;;\n",
    "MIÑO-SIL/afliq.csv": "indroea;fecha;altura;caudal\n1050;01/02/2021;0.3;\n1050;02/02/2021;0.4;10\n",
    "GUADALQUIVIR/embalse.csv": "ref_ceh;nom_embalse\n5001;CANALES\n5002;QUENTAR\n5003;PEÑA, LA\n",
    "GUADALQUIVIR/mensual_e.csv": "ref_ceh;anomes;resmes;salmes;entmes\n5001;202010;30;1;4\n5002;202010;9;1;2\n",
}


def encoded(tables=TABLES, line_end="\n"):
    return {name: text.replace("\n", line_end).encode("latin-1") for name, text in tables.items()}


def zipped(tables=TABLES):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in encoded(tables, "\r\n").items():
            archive.writestr(zipfile.ZipInfo(f"Anuario/{name}"), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def unpacked(folder, tables=TABLES):
    for name, data in encoded(tables).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder
